"""Units, levels and phases in headers are applied, refused or told, but never lost."""

import numpy as np
import pytest
from table_reading import read_data, read_series

from femcauchy.errors import InputError
from femcauchy.tables.rows import Medium

ROOT2 = np.sqrt(2)
NUMBERED = {"x": 1, "y": 2, "p": 3}
SOUND_LEVELS = ("Lp", "L_p", "dBSPL", "dbspl", "dB(SPL)", "dB SPL", "SPLdB", "LZeq", "Sound pressure level")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "scan.csv"


@pytest.mark.parametrize(
    "header",
    [
        "x,y,pressure (kPa)",
        "% x (m),y (m),pressure (kPa)",
        "# left,up,reading [kPa]",
        "x,y,acpr.p_t (kPa) @ freq=1000",
        "x,y,p (kPa) mic 4",
        "x,y,p_kPa_4",
        "x,y,reading（kPa）",
        "x,y,p (kPa)\nm,m,kPa",
        "x,y,p at 1 kHz (kPa)",
        "x,y,p @ 1 kHz [kPa]",
        "x,y,reading (kPa) (peak)",
        "a,b,c\nm,m,kPa",
    ],
)
def test_a_numbered_column_keeps_its_unit(path, header):
    assert read_data(path, f"{header}\n0,0,2", columns=NUMBERED).g.tolist() == [2000]


def test_units_in_a_comment_that_does_not_fit_are_told(path):
    notes = []
    read_data(path, "# positions, then the pressure (kPa)\n0,0,2", columns=NUMBERED, notes=notes)
    assert "line 1 names units" in notes[0]


@pytest.mark.parametrize(
    ("header", "cells", "options", "value"),
    [
        ("p (Pa),Phase (deg)", "2,90", {}, 2j),
        ("p,p_phase (deg)", "2,90", {}, 2j),
        ("g_abs,Angle (deg)", "2,90", {}, 2j),
        ("g,Angle (deg)", "2,90", {}, 2),
        ("g,Phase (deg)", "2+1j,90", {}, 2 + 1j),
        ("Magnitude,Phase [deg]", "2,90", {}, 2j),
        ("Real,Imag", "2,1", {}, 2 + 1j),
        ("Temperature (°C)", "20", {}, 20),
        ("ExRe,ExIm,EzRe,EzIm", "1,2,3,4", {"columns": {"g": "Ez"}}, 3 + 4j),
        ("p (Pa rms)", "2j", {}, 2j * ROOT2),
        ("p_rms (mPa),phase (deg)", "2,90", {}, 0.002j * ROOT2),
        ("p", "2j", {"amplitude": "rms", "gain": 3}, 6j * ROOT2),
        ("pk-pk (Pa)", "2j", {}, 1j),
        ("g (V rms)", "2j", {}, 2j),
        ("g (Pa rms)", "2j", {"medium": Medium(1.2, 1, 100)}, 2j * ROOT2),
        ("p_abs (dB),p_phase (deg)", "100,90", {}, 2j * ROOT2),
        ("SPL,Phase (deg)", "100,90", {}, 2j * ROOT2),
        ("Level (dB SPL),Phase (deg)", "100,90", {}, 2j * ROOT2),
        ("Level [dB re 1 µPa],Phase (deg)", "120,90", {}, 1j * ROOT2),
        ("Lp (dB/2e-5 Pa),Phase (deg)", "100,90", {"amplitude": "peak"}, 2j),
        ("Level_dB,Phase (deg)", "100,90", {"reference": "20 µPa"}, 2j * ROOT2),
        ("g_abs (dBV),g_phase (deg)", "-20,90", {}, 0.1j * ROOT2),
        ("dB(S21) [],ang_deg(S21) [deg]", "-20,90", {"reference": 1}, 0.1j),
        ("g_abs,g_phase (deg)", "-20,90", {"reference": 1}, 0.1j),
        *((f"{name},Phase (deg)", "100,90", {}, 2j * ROOT2) for name in SOUND_LEVELS),
        ("Lp,phi", "100,90", {"columns": {"g_abs": "Lp", "g_phase": "phi"}, "phase_unit": "deg"}, 2j * ROOT2),
        ("p (kN/m²)", "2j", {}, 2000j),
        ("g [N m^-2]", "2j", {"medium": Medium(1.2, 1, 100)}, 2j),
        ("dB (T)", "2", {"columns": {"g": 3}}, 2),
    ],
)
def test_forms_of_the_field(path, header, cells, options, value):
    np.testing.assert_allclose(
        read_data(path, f"x,y,{header}\n0,0,{cells}", **options).g, [value], atol=1e-12
    )


def test_each_quantity_takes_its_own_phase(path):
    data = read_data(path, "x,y,g,Phase (deg),f,Phase (deg)\n0,0,1,90,2,180")
    np.testing.assert_allclose([data.g[0], data.f[0]], [1j, -2], atol=1e-12)


def test_the_noise_of_a_level_is_in_decibels(path):
    data = read_data(path, "x,y,p_abs (dB),p_phase (deg),p_noise (dB)\n0,0,100,0,0.1")
    assert data.g_noise[0] / abs(data.g[0]) == pytest.approx(10 ** (0.1 / 20) - 1, rel=0.01)


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Level (dB),Phase (deg)", "90,0", "without a known reference"),
        ("p_abs (dBm),p_phase (deg)", "90,0", "without a known reference"),
        ("Level (dB(A)),Phase (deg)", "90,0", "weighted"),
        ("p_abs dBA,Phase (deg)", "90,0", "weighted"),
        ("LAeq,Phase (deg)", "90,0", "weighted"),
        ("Lp_A,Phase (deg)", "90,0", "weighted"),
        ("Lp", "90", "needs a phase|_phase' is missing"),
        ("p (dB)", "90", "needs a phase"),
        ("p (dB) @ freq=100", "90", "needs a phase"),
        ("p,Phase", "1,90", "degrees or radians"),
        ("g,f,Phase (deg)", "1,2,90", "not clear to which"),
        ("g,Imag", "1,2", "Did you mean 'g_im'"),
        ("Re(Ex),Im(Ex),Re(Ey),Im(Ey)", "1,2,3,4", "several fields: 'Ex', 'Ey'"),
        ("Mic (V),Temperature (°C)", "1,2", "no readings"),
        ("g,Wall heat flux", "1,2", "Did you mean 'flux'"),
    ],
)
def test_what_is_not_understood_is_refused(path, header, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_data(path, f"x,y,{header}\n0,0,{cells}")


@pytest.mark.parametrize(
    ("unit", "phases", "doubt"), [("rad", (130, 170), "these are degrees"), ("deg", (-3, 3), "not radians")]
)
def test_phases_that_look_like_the_other_unit_are_told(path, unit, phases, doubt):
    notes = []
    read_data(path, "x,y,g_abs,g_phase\n0,0,1,{}\n1,0,1,{}".format(*phases), phase_unit=unit, notes=notes)
    assert doubt in notes[0]


@pytest.mark.parametrize(
    "header",
    [
        "p @ 500 Hz,p @ 1 kHz",
        "500 Hz,1000 Hz",
        "500Hz (Pa),1000Hz (Pa)",
        "p_500Hz,p_1000Hz",
        "p_500 (Pa),p_1000 (Pa)",
        "500,1000",
        f"p @ {1000 * np.pi} rad/s,p @ {2000 * np.pi} rad/s",
        "p (f=500 Hz),p (f=1 kHz)",
        "acpr.p_t (Pa) @ 1: freq=500 Hz,acpr.p_t (Pa) @ 2: freq=1000 Hz",
    ],
)
def test_a_column_for_each_frequency(path, header):
    (data,), axes = read_series(path, f"id,x,y,{header}\nA,0,0,1j,2j\nB,1,0,3j,", case={"is_sweep": True})
    assert axes["frequency"].tolist() == [500, 1000]
    assert (data.g.tolist(), data.labels, data.lines.tolist()) == ([[1j, 3j], [2j, None]], ["A", "B"], [2, 3])


def test_pairs_of_columns_for_each_frequency(path):
    (data,), _ = read_series(path, "x,y,Re 2 Hz,Im 2 Hz,Re 1 Hz,Im 1 Hz\n0,0,1,2,3,4")
    assert data.g.tolist() == [[3 + 4j], [1 + 2j]]


def test_one_column_of_many_may_be_chosen(path):
    notes = []
    text = "x,y,p (kPa) @ freq=500,p (kPa) @ freq=1000\n0,0,1,2"
    assert read_data(path, text, columns={"p": 4}, case={"frequency": 500}, notes=notes).g.tolist() == [2000]
    assert "states the frequency 1000 Hz, but is solved at the 500 Hz" in notes[-1]


def test_frequencies_are_chosen_from_the_nearest_lines(path):
    notes = []
    text = "x,y,frequency,g\n0,0,0,NaN\n0,0,0.1,1\n0,0,0.2,2\n0,0,0.3,3"
    (data,), axes = read_series(path, text, frequencies=[100, 290], frequency_unit="kHz", notes=notes)
    assert (axes["frequency"].tolist(), data.g.tolist()) == ([100, 300], [[1], [3]])
    assert "no readings at 290 Hz" in notes[0]
    with pytest.raises(InputError, match="no readings at 500 Hz"):
        read_series(path, frequencies=[500])


@pytest.mark.parametrize(
    ("header", "metres", "flux"),
    [
        ("g,flux", None, 5),
        ("g,q (W/m²)", 1e-3, 0.005),
        ("T (°C),Heat flux [kW m^-2]", 1.0, 5000),
        ("g (K),f (W/cm2)", 1e-2, 500),
    ],
)
def test_a_heat_flux_is_no_derivative(path, header, metres, flux):
    data = read_data(
        path, f"x,y,{header},flux_noise\n0,0,20,5,0.5", metres=metres, case={"has_conductivity": True}
    )
    assert (data.g.tolist(), data.f) == ([20], None)
    np.testing.assert_allclose([data.flux[0], data.flux_noise[0]], [flux, flux / 10])


@pytest.mark.parametrize("header", ["p,q", "f,flux", "g,q (l/s)", "g,q", "g,q (W/m2)"])
def test_a_q_that_is_no_heat_flux_is_passed_over(path, header):
    notes = []
    assert read_data(path, f"x,y,{header}\n0,0,20,5", notes=notes).flux is None
    assert "not used" in notes[0]


@pytest.mark.parametrize(("cell", "is_static"), [("warm-up", False), ("2", True)])
def test_a_phase_that_is_no_angle_is_passed_over(path, cell, is_static):
    notes = []
    data = read_data(path, f"x,y,g,phase\n0,0,20,{cell}", notes=notes, case={"is_static": is_static})
    assert data.g.tolist() == [20]
    assert "not used: 'phase'" in notes[0]


def test_a_flux_that_is_mapped_to_f_is_told(path):
    notes = []
    assert read_data(path, "x,y,flux\n0,0,5", columns={"f": "flux"}, notes=notes).f.tolist() == [5]
    assert "If it is a heat flux" in notes[0]


@pytest.mark.parametrize("header", ["p_312_5,p_500", "p_312_5Hz,p_500Hz", "p_312p5 (Pa),p_500 (Pa)"])
def test_a_variables_name_may_spell_a_decimal_point(path, header):
    _, axes = read_series(path, f"x,y,{header}\n0,0,1j,2j", case={"is_sweep": True})
    assert axes["frequency"].tolist() == [312.5, 500]


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("p_312_5,p_812_5", "frequency of column 'p_312_5' is not clear"),
        ("f_500,f_1000", "field at each frequency, or the field's slope"),
        ("F 500 Hz (Pa),F 1000 Hz (Pa)", "field at each frequency, or the field's slope"),
    ],
)
def test_names_of_frequencies_that_are_not_clear_are_refused(path, header, cause):
    with pytest.raises(InputError, match=cause):
        read_series(path, f"x,y,{header}\n0,0,1j,2j", case={"is_sweep": True})


@pytest.mark.parametrize("role", ["g", "f"])
def test_a_mapping_says_what_a_lone_f_is(path, role):
    data = read_data(path, "x,y,f_500,f_1000\n0,0,1j,2j", case={"is_sweep": True}, columns={role: "f"})
    assert getattr(data, role).tolist() == [[1j], [2j]]


@pytest.mark.parametrize("text", ["x,y,g,omega (rad/sec)\n0,0,1,{}", "# ω = {} rad/s\nx,y,g\n0,0,1"])
def test_an_angular_frequency_is_converted(path, text):
    _, axes = read_series(path, text.format(200 * np.pi), case={"is_sweep": True})
    assert axes["frequency"].tolist() == [100]


@pytest.mark.parametrize(
    "text",
    [
        ",1,2,3\n5,10,20,30\n6,40,50,60",
        "y\\x;1;2;3\n5;10;20;30\n6;40;50;60",
        "x/y,5,6\n1,10,40\n2,20,50\n3,30,60",
    ],
)
def test_a_matrix_between_its_axes(path, text):
    data = read_data(path, text)
    assert (
        len(data.g) == 6
        and data.g.tolist() == (10 * data.points[:, 0] + 30 * (data.points[:, 1] - 5)).tolist()
    )


def test_sound_without_a_unit_that_looks_like_levels(path):
    notes, medium = [], Medium(1.2, 1, 100)
    with pytest.raises(InputError, match="'Level' may be a level in dB"):
        read_data(path, "x,y,Level,Phase (deg)\n0,0,91,0", medium=medium)
    assert read_data(path, "x,y,Magnitude,Phase (deg)\n0,0,91,0", medium=medium, notes=notes).g.tolist() == [
        91
    ]
    assert "not read as dB" in notes[-1]


@pytest.mark.parametrize("header", ["dBz", "dB_mT", "GradB", "LP1"])
def test_names_that_are_no_levels(path, header):
    assert read_data(path, f"x,y,{header}\n0,0,2", columns={"g": header}).g.tolist() == [2]
