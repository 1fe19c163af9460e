"""The advice in the plot and in the report."""

from dataclasses import replace

import numpy as np
import pytest
from headless_browser import start_browser

import femcauchy
from femcauchy import Data, Problem, shapes

pytestmark = pytest.mark.filterwarnings("ignore::femcauchy.ReconstructionWarning")


@pytest.fixture(scope="module", params=[2, 3])
def result(request):
    domain = shapes.rectangle() if request.param == 2 else shapes.box()
    points = np.random.default_rng(0).uniform(0, 0.5, (15, request.param))
    data = Data(points, g=np.cos(2 * points[:, 0]), noise=0.01)
    return femcauchy.solve(Problem(domain, data, k=2), size=0.6, degree=2)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    driver = start_browser(tmp_path_factory.mktemp("profile"))
    yield driver
    driver.quit()


def test_the_plot_numbers_the_suggested_sensors(result):
    texts = result.plot("advice").texts
    assert [text.get_text() for text in texts] == list("12345678")
    places = [getattr(text, "get_position_3d", text.get_position)() for text in texts]
    np.testing.assert_allclose(places, result.suggest(8))


def test_the_report_has_them_unless_there_is_no_spread(result, browser, tmp_path):
    def section(result):
        result.save(tmp_path)
        browser.get((tmp_path / "report.html").as_uri())
        assert browser.get_log("browser") == []
        return browser.find_element("css selector", "section:has(#advice)")

    rows = [row.text.split() for row in section(result).find_elements("tag name", "tr")[1:]]
    places = np.array(rows)[:, 1:-2].astype(float)
    assert len(places) == 8 and result.std(places).min() > np.median(result.std(result.fits[0].points))
    assert not section(replace(result, field=result.field.stored())).is_displayed()
