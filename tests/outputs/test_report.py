import re
from dataclasses import replace

import numpy as np
import pytest
from headless_browser import start_browser
from made_solutions import (
    determined_in,
    made_solution,
    made_sweep,
    save,
    unit_space,
    wave,
    with_boundary,
    with_field,
    with_overload,
)
from selenium.webdriver import ActionChains
from selenium.webdriver.support.select import Select

from femcauchy import Condition, Data, Problem, shapes, sweep
from femcauchy.findings import finding
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.options import OutputOptions
from femcauchy.outputs.report import content
from femcauchy.outputs.series import steps_of
from femcauchy.outputs.statement import HEAT, Statement

MARKUP = "</script><!--<img src=x onerror=\"document.title='ran'\"> $title & ü"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    driver = start_browser(tmp_path_factory.mktemp("profile"))
    yield driver
    driver.quit()


@pytest.fixture
def page(browser):
    yield Page(browser)
    assert browser.get_log("browser") == []


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, folder):
        self.browser.get((folder / "report.html").as_uri())

    def __getitem__(self, selector):
        self.browser.execute_async_script("requestAnimationFrame(() => setTimeout(arguments[0]))")
        element = self.browser.find_element("css selector", selector)
        self.browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
        return element

    def mouse(self, selector, x=0, y=0):
        return ActionChains(self.browser, duration=0).move_to_element_with_offset(self[selector], x, y)

    def picture(self, selector):
        return self.browser.execute_script("return arguments[0].toDataURL()", self[selector])

    def reading(self, selector, x=0, y=0):
        """The point, the value and the std that the page gives under the mouse."""
        self.mouse(selector, x, y).perform()
        text = self[selector].get_attribute("title").replace("−", "-")
        *point, value, std = map(float, re.findall(r"-?\d[\d.]*(?:e-?\d+)?", text))
        return np.array([point]), value, std

    def fewest_colours(self):
        return self.browser.execute_script("""
            const shown = [...document.querySelectorAll("canvas")].filter((canvas) => canvas.offsetParent);
            const pixels = (c) => c.getContext("2d").getImageData(0, 0, c.width, c.height).data.buffer;
            return [shown.length, Math.min(...shown.map((c) => new Set(new Uint32Array(pixels(c))).size))];
        """)


def test_a_2d_page_opens_with_the_verdict_and_shows_the_true_field(tmp_path, page):
    save(made_solution(), tmp_path)
    assert not re.search(
        r"https?:|\bsrc=|\bhref=|url\(", (tmp_path / "report.html").read_text(encoding="utf-8")
    )
    page.open(tmp_path)
    assert "The misfit is 1% and the estimated noise 2%" in page["section"].text
    count, colours = page.fewest_colours()
    assert count == 9
    assert colours > 50
    assert not page["nav"].is_displayed()
    point, value, std = page.reading("#field", 100, -120)
    assert point.min() > 0.7
    assert value == pytest.approx(wave(point)[0].real, abs=0.02)
    assert std == pytest.approx(0.001 + 0.3 * point[0, 1], rel=0.06)
    Select(page["#part"]).select_by_value("phase")
    point, value, _ = page.reading("#field", -50, 60)
    assert value == pytest.approx(np.angle(wave(point)[0], deg=True), abs=1)


def test_the_map_is_hatched_from_a_fifth_of_the_rms():
    steps = content.page_content(steps_of(made_solution(frames=2)))["steps"]
    assert [step["limit"] for step in steps] == pytest.approx([0.2, 0.4])


def test_a_3d_page_rotates_opens_and_slices(tmp_path, page):
    save(made_solution(unit_space(3, 3, 3, cavity=True)), tmp_path)
    page.open(tmp_path)
    assert np.abs(page.reading("#field", -30)[0] - 0.5).max() == pytest.approx(1 / 6, abs=0.01)
    page["#open-field"].click()
    before = page.reading("#field", -30)[0]
    assert before[0, 1] == 0
    mesh = page.picture("#mesh")
    page.mouse("#field").click_and_hold().move_by_offset(-110, 0).release().perform()
    point, value, _ = page.reading("#field", -30)
    assert point[0, 0] == 1
    assert value == pytest.approx(wave(point)[0].real, abs=0.02)
    assert page.picture("#mesh") != mesh
    page["#slices input"].send_keys("\ue011")  # the Home key
    point, value, _ = page.reading("#slices canvas", 20, -30)
    assert point[0, 0] == pytest.approx(1 / 6, abs=0.005)
    assert value == pytest.approx(wave(point)[0].real, abs=0.02)


def test_with_all_sensors_inside_the_first_view_shows_the_hidden_side(tmp_path, page):
    solution = made_solution(unit_space(3, 2, 2))
    is_top = solution.space.mesh.facet_normals[:, 2] > 0.5
    save(replace(solution, gamma=solution.gamma[:0], known=np.flatnonzero(~is_top)), tmp_path)
    page.open(tmp_path)
    assert page["#open-mesh"].is_selected()
    assert page.reading("#field", -30, -40)[0][0, 2] == 1


def test_frames_can_be_picked_and_names_stay_text(tmp_path, page):
    solution = with_overload(made_solution(frames=3, real=True, name=MARKUP, warnings=[MARKUP]), MARKUP)
    statement = Statement(coefficients={"eta": MARKUP}, conditions=(Condition(MARKUP, "open"),))
    texts = {"title": MARKUP, "notes": [MARKUP], "probe_names": [MARKUP], "statement": statement}
    save(solution, tmp_path, frames=["a", "b", MARKUP], probes=[[0.5, 0.5]], **texts)
    page.open(tmp_path)
    assert page.browser.title == page["h1"].text == page[".warnings li"].text == MARKUP
    assert page[".notes li"].text == MARKUP
    assert page["#probes td"].text == f"1 {MARKUP}"
    assert page["#problem"].text.count(MARKUP) == 2
    assert "(line 4)" in page["#suspects td"].text
    assert not page.browser.find_elements("tag name", "img")
    assert Select(page["#step"]).first_selected_option.text == f"frame {MARKUP}"
    page["#previous"].click()
    assert f"{2 * np.cos(1.4):.2f} ± 0.30" in page["#probes"].text
    point, value, _ = page.reading("#field", -100, 100)
    assert value == pytest.approx(2 * wave(point)[0].real, abs=0.05)


def test_a_temperature_has_no_phase_even_in_complex_numbers(tmp_path, page):
    solution = made_solution(real=True)
    solution = replace(with_field(solution, values=solution.values + 0j), k=0)
    save(solution, tmp_path, probes=[[0.5, 0.5]], statement=Statement(HEAT, "°C", "mm"))
    page.open(tmp_path)
    assert [part.get_attribute("text") for part in Select(page["#part"]).options] == ["Temperature (°C)"]
    assert not re.search("phase|imaginary|magnitude", page["main"].text, re.IGNORECASE)
    assert page["#probes tr"].text == "Probe x (mm) y (mm) Temperature (°C) Determined"


def test_a_solved_sweep_shows_its_spectra_boundaries_and_far_field(tmp_path, page):
    angles, hertz = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.array([150, 200])
    data = Data(np.column_stack([np.cos(angles), np.sin(angles)]), g=np.full((2, 24), 1 + 1j), noise=1e-3)
    conditions = Condition("outer", "open")
    problem = Problem(shapes.annulus(), data, k=1, conditions=conditions, time_convention="+iwt")
    results = sweep(problem, hertz, wave_speed=343, size=0.4, degree=4, workers=1)
    results.save(tmp_path, probes=[[1, 0], [0, 3]], acoustics=Acoustics(1, 1.2, "+iwt"))
    page.open(tmp_path)
    assert all(words in page["#problem"].text for words in ("150 to 200 Hz", "343 m/s", "outer open"))
    assert "93.98 ± 0.0" in page["#probes"].text
    assert "Outward sound power (W/m)" in page["#boundaries"].text
    for row in ("probe-spectra", "profiles", "flow-spectra", "far-fields"):
        assert page[f"#{row} canvas"].is_displayed()
    assert page.fewest_colours()[1] > 50


def test_a_sweep_that_outgrows_the_page_keeps_its_worst_step(tmp_path, page, monkeypatch):
    monkeypatch.setattr(content, "FIELD_BYTES", 2500)
    solution = made_solution()
    solutions = {f: determined_in(solution, 0.1) if f == 30 else solution for f in range(10, 210, 10)}
    made_sweep(solutions).save(tmp_path, acoustics=Acoustics(1, 1.2, "+iwt"))
    page.open(tmp_path)
    assert "the smallest share 10% (30 Hz)" in page["#verdict"].text
    assert "30 Hz" in page["#step"].text
    assert re.search(r"\b[345] of the 20", page["#selection"].text)
    page.mouse("#overview canvas", 140).click().perform()
    assert Select(page["#step"]).first_selected_option.text == "200 Hz"
    point, level, rise = page.reading("#field")
    assert level == pytest.approx(90.97, abs=0.01)
    assert rise == pytest.approx(20 * np.log10(1.001 + 0.3 * point[0, 1]), rel=0.06)


def test_a_zero_field_with_nothing_to_choose_and_an_unread_frame(tmp_path, page):
    solution = made_solution(frames=2, real=True)
    solution.fits[0].measured[0] = np.ma.masked
    fixed = replace(solution.choices[0], rule="fixed", grid=np.empty(0), criterion=np.empty(0))
    zero = 0 * solution.values
    save(replace(with_field(solution, values=zero, deviations=zero), choices=(fixed, fixed)), tmp_path)
    page.open(tmp_path)
    assert page["#chosen"].text.startswith("Nothing was left to choose")
    assert page.reading("#field")[1:] == pytest.approx((0, 0))


def test_a_page_without_the_field_still_has_its_answers(tmp_path, page):
    solution = with_boundary(made_solution(unit_space(3, 2, 2)), 0.1, 0.1)
    save(solution, tmp_path, probes=[[0.5] * 3], statement=Statement(options=OutputOptions(field=False)))
    page.open(tmp_path)
    assert not any(page[own].is_displayed() for own in ("#field", "#slices", "#advice"))
    assert all(page[own].is_displayed() for own in ("#probes", "#boundaries", "#fluxes canvas"))


def test_the_page_speaks_of_the_users_quantities(tmp_path, page):
    doubts = [finding("f-reversed"), finding("noise-unknown", quantity="f", data="scan.csv")]
    notes = ["scan.csv: the readings of g are taken from 'T'."]
    statement = Statement(HEAT, "°C", "m", coefficients={"conductivity": "2"}, reads_flux=True)
    solution = made_solution(k=0, real=True, warnings=doubts)
    average = replace(solution.choices[0], carriers={"mollified loads": 0.9, "a constant": 0.1})
    save(replace(solution, choices=(average,)), tmp_path, statement=statement, notes=notes)
    page.open(tmp_path)
    text = page["main"].text
    assert not re.search(r"\b[gf]\b|criterion|evidence|Γ|mollifi", text)
    assert page[".grade"].text == "Fair: use with care"
    assert "The readings of the heat flux in scan.csv" in text and "readings of the temperature are" in text


def test_every_scale_has_three_ticks(tmp_path, page):
    save(made_solution(), tmp_path)
    page.open(tmp_path)
    script = (
        "return [[[236, 990], 1], [[-1.2, 0.4], 1, true], [[0.1, 0.2], 1, true]].map((own) => ticks(...own))"
    )
    assert min(map(len, page.browser.execute_script(script))) >= 3


def test_a_nodal_line_between_two_nodes_is_drawn_deep(tmp_path, page):
    solution = made_solution()
    standing = with_field(solution, values=solution.space.nodes[None, :, 0] - 0.5 + 0j)
    save(standing, tmp_path, acoustics=Acoustics(100, 1.2, "+iwt"))
    page.open(tmp_path)
    point, level, _ = page.reading("#field", -10)
    assert abs(point[0, 0] - 0.5) < 0.02  # the nearest nodes are 0.056 from the line, at 66 dB
    assert level < 60
