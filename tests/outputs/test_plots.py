from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from made_solutions import made_solution, unit_space, wave, with_field, with_overload
from matplotlib.figure import Figure

from femcauchy.errors import InputError
from femcauchy.outputs.pictures.plots import plot

FLAT, SOLID = made_solution(frames=2), made_solution(unit_space(3, 2, 2))


@pytest.mark.parametrize(
    ("what", "expected"),
    [("field", np.real), ("imaginary", np.imag), ("magnitude", np.abs), ("std", None)],
)
def test_the_chosen_part_and_frame_are_drawn_on_the_given_axes(what, expected):
    ax = Figure().add_subplot()
    assert plot(FLAT, what, ax=ax, frame=1) is ax
    values = expected(2 * wave(FLAT.space.nodes)) if expected else FLAT.deviations[1]
    np.testing.assert_allclose(ax.collections[0].get_array(), values)


def test_the_level_is_that_of_a_sound_pressure():
    levels = plot(FLAT, "level", frame=1).collections[0].get_array()
    np.testing.assert_allclose(levels, 20 * np.log10(2 / np.sqrt(2) / 20e-6))
    with pytest.raises(InputError, match="k is 0"):
        plot(made_solution(k=0, real=True), "level")


def test_a_slice_shows_the_field_in_its_plane():
    ax = plot(SOLID, "std", plane=("y", 0.3))
    np.testing.assert_allclose(ax.collections[0].get_array(), 0.091)
    assert (ax.get_title(), ax.get_xlabel(), ax.get_ylabel()) == ("Standard deviation at y = 0.3", "x", "z")
    assert plot(SOLID, ax=Figure().add_subplot()).get_title().endswith("z = 0.5")
    assert plot(SOLID).name == "3d"


def test_the_mesh_shows_gamma_and_the_sensors():
    ax = plot(FLAT, "mesh")
    lines = ax.collections[0]
    orange = [
        segment
        for segment, (r, _, b, _) in zip(lines.get_segments(), lines.get_colors(), strict=True)
        if r > b
    ]
    assert len(orange) == 3
    assert not np.array(orange)[..., 1].any()
    np.testing.assert_array_equal(ax.lines[-1].get_xydata(), FLAT.fits[0].points)


@pytest.mark.parametrize(("what", "place"), [("mesh", [0.42, 0]), ("fit", [1.2, 0.87])])
def test_a_bad_reading_is_crossed_and_spoils_no_axis(what, place):
    ax = plot(with_overload(made_solution(), r"$\nonsense{$"), what)
    (crosses,) = (line for line in ax.lines if line.get_marker() == "x")
    assert crosses.get_xydata()[0] == pytest.approx(place, abs=0.01)
    assert ax.texts[0].get_text().strip() == r"3 $\nonsense{$"
    assert ax._repr_png_() and max(ax.get_xlim()) < 1.5


def test_a_half_section_shows_its_axis_and_its_open_boundary():
    ax = plot(replace(FLAT, is_axisymmetric=True, open=FLAT.gamma[:1]), "mesh")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("r", "z")
    assert {"open", "axis of revolution"} < {text.get_text() for text in ax.get_legend().get_texts()}


def test_the_fit_and_the_choice():
    measured, fitted = plot(FLAT, "fit").lines[0].get_data()
    np.testing.assert_allclose(fitted, 0.99 * measured)
    curve, marker = plot(FLAT, "choice").lines
    assert curve.get_xdata()[np.nanargmin(curve.get_ydata())] == pytest.approx(marker.get_xdata()[0])


@pytest.mark.parametrize("solid", [False, True])
@pytest.mark.parametrize("what", ["field", "phase", "std", "mesh", "fit", "choice"])
def test_a_zero_field_with_an_odd_name_renders_and_changes_no_setting(what, solid):
    solution = made_solution(SOLID.space if solid else None, name=r"$\nonsense{$", real=True)
    fixed = replace(solution.choices[0], rule="fixed", grid=np.empty(0), criterion=np.empty(0))
    zero = replace(
        with_field(solution, values=0 * solution.values, deviations=0 * solution.deviations), choices=(fixed,)
    )
    settings = dict.copy(matplotlib.rcParams)
    ax = plot(zero, what)
    assert ax._repr_png_().startswith(b"\x89PNG")
    assert ax.figure.canvas.manager is None
    assert dict.copy(matplotlib.rcParams) == settings


@pytest.mark.parametrize(
    ("solution", "options", "message"),
    [
        (FLAT, {"what": "feild"}, "Did you mean 'field'"),
        (FLAT, {"frame": 2}, "from 0 to 1"),
        (FLAT, {"plane": "z"}, "3D solution"),
        (SOLID, {"plane": ("z", 3)}, "misses the domain"),
        (SOLID, {"plane": "w"}, "must be 'x'"),
        (SOLID, {"what": "mesh", "ax": Figure().add_subplot()}, "with projection"),
    ],
)
def test_a_bad_request_is_explained(solution, options, message):
    with pytest.raises(InputError, match=message):
        plot(solution, **options)
