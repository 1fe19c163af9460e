import csv
import json
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from made_solutions import made_solution, made_sweep, save, unit_space, wave, with_overload

from femcauchy import Result
from femcauchy.errors import InputError
from femcauchy.outputs.acoustics import Acoustics
from femcauchy.outputs.files.record import Record
from femcauchy.outputs.save import check_results
from femcauchy.presentation import Presentation

PROBES = np.array([[0.9, 0.1], [0.1, 0.7], [1.0, 1.0]])


def rows_of(folder):
    with (folder / "probes.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_probes_are_reported_in_order(tmp_path):
    names = save(made_solution(), tmp_path, probes=PROBES)
    assert names == ["field.vtu", "probes.csv", "report.html", "summary.json"]
    table = np.genfromtxt(tmp_path / "probes.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "y", "u_re", "u_im", "std", "magnitude", "phase")
    np.testing.assert_array_equal(np.column_stack([table["x"], table["y"]]), PROBES)
    np.testing.assert_allclose(table["u_re"] + 1j * table["u_im"], wave(PROBES), atol=1e-3)
    np.testing.assert_allclose(table["std"], 0.001 + 0.3 * PROBES[:, 1])


def test_probes_have_a_magnitude_a_phase_a_level_and_a_name(tmp_path):
    sound = Acoustics(100, 1.2, "+iwt")
    save(made_solution(), tmp_path, probes=PROBES[:1], probe_names=["=a,b"], acoustics=sound, report=False)
    (row,) = rows_of(tmp_path)
    assert list(row)[5:] == ["magnitude", "phase", "level", "level_std", "name"]
    *numbers, name = list(row.values())[5:]
    assert list(map(float, numbers)) == pytest.approx([1, 71.05, 90.97, 0.2652], rel=2e-3)
    assert name == "'=a,b"


def test_a_temperature_has_no_phase(tmp_path):
    save(made_solution(k=0, real=True), tmp_path, probes=PROBES, report=False)
    assert list(rows_of(tmp_path)[0]) == ["x", "y", "u_re", "u_im", "std"]


def test_frame_labels_stay_text(tmp_path):
    labels = ['a,"b"\nc', "=1+1", " @x", "-1.5", -2.0, "Übung"]
    save(made_solution(frames=6), tmp_path, probes=PROBES[:1], frames=labels, report=False)
    assert [row["frame"] for row in rows_of(tmp_path)] == ['a,"b"\nc', "'=1+1", "' @x", "-1.5", "-2", "Übung"]
    assert [step["frame"] for step in summary_of(tmp_path)["steps"]] == labels


def test_bad_probes_or_labels_leave_the_earlier_results(tmp_path):
    save(made_solution(), tmp_path, report=False)
    before = files_of(tmp_path)
    with pytest.raises(InputError, match="probes lie outside"):
        save(made_solution(k=3), tmp_path, probes=[[5, 5]])
    with pytest.raises(InputError, match="2 frame labels for 3 frames"):
        save(made_solution(frames=3), tmp_path, frames="ab")
    assert files_of(tmp_path) == before


def test_the_check_guards_the_probe_file_only_if_it_would_be_written(tmp_path):
    (tmp_path / "probes.csv").write_text("x,y")
    check_results(tmp_path, protect=[tmp_path / "probes.csv"])
    with pytest.raises(InputError, match="an input"):
        check_results(tmp_path, probes=True, protect=[tmp_path / "probes.csv"], overwrite=True)


def test_the_summary_is_strict_json(tmp_path):
    solution = made_solution(warnings=["doubt"])
    choice = replace(solution.choices[0], alpha=np.float32("nan"), order=np.int64(4))
    save(replace(solution, choices=(choice,)), tmp_path)
    summary = summary_of(tmp_path)
    assert (summary["format"], summary["unknowns"], summary["warnings"]) == (1, 100, ["doubt"])
    assert (summary["misfit"], summary["noise"]) == pytest.approx((0.01, 0.02))
    assert [summary["regularization"][key] for key in ("alpha", "order", "weight")] == [None, 4, 0.01]
    assert summary["timings"] == {"solve": 0.25}
    assert summary["versions"]["numpy"] == np.__version__


def test_a_bad_reading_is_named_and_counts_in_no_figure(tmp_path):
    save(with_overload(made_solution(frames=2)), tmp_path, report=False)
    summary = summary_of(tmp_path)
    assert (summary["misfit"], summary["noise"]) == pytest.approx((0.01, 0.02))
    named = {"sensor": 3, "label": "M3", "line": 4, "position": pytest.approx([0.42, 0]), "steps": [1]}
    assert [row["suspects"] for row in summary["data"]] == [[named], []]


def test_a_derivative_that_is_zero_does_not_dominate_the_misfit(tmp_path):
    solution = made_solution()
    g, f = solution.fits
    zero = replace(f, measured=0 * f.measured, fitted=1e-6 * f.fitted, noise=1e-6 * f.noise)
    save(replace(solution, fits=(g, zero)), tmp_path, report=False)
    assert summary_of(tmp_path)["misfit"] == pytest.approx(0.01)


def test_a_sweep_from_stored_records_gives_the_same_bytes(tmp_path):
    space = unit_space()
    solutions = {f: made_solution(space, f / 100, 2, warnings=["all", f"{f > 100}"]) for f in (200, 100, 300)}
    solutions[200].fits[0].measured[1, 2] = np.ma.masked
    records = [Record.of(solution, f) for f, solution in solutions.items()]
    made_sweep(solutions, frames=np.array(["a", "b"])).save(tmp_path / "direct", probes=PROBES)
    for index, record in enumerate(pickle.loads(pickle.dumps(records))):
        record.store(tmp_path / f"{index}.zip", "key")
    stored = [Record.load(tmp_path / f"{index}.zip", "key") for index in (2, 1, 0)]
    resumed = {record.frequency: record.solution(space) for record in stored}
    made_sweep(resumed, frames=["a", "b"]).save(tmp_path / "resumed", probes=PROBES)
    assert files_of(tmp_path / "direct") == files_of(tmp_path / "resumed")

    rows, summary = rows_of(tmp_path / "direct"), summary_of(tmp_path / "direct")
    assert [(float(row["frequency"]), row["frame"]) for row in rows[::3]] == [
        (f, frame) for f in (100, 200, 300) for frame in "ab"
    ]
    assert float(rows[9]["u_re"]) == pytest.approx(2 * wave(PROBES, 2)[0].real, abs=2e-3)
    assert summary["warnings"] == ["all", "At 100 Hz: False", "At 200, 300 Hz: True"]
    assert [step["k"] for step in summary["steps"][::2]] == [1, 2, 3]


def test_a_record_that_is_missing_outdated_or_damaged_is_none(tmp_path):
    path, solution = tmp_path / "record.zip", made_solution()
    assert Record.load(path) is None
    Record.of(solution, 100).store(path, "key")
    assert Record.load(path, "other key") is None
    whole = path.read_bytes()
    for at in range(0, len(whole), 29):
        path.write_bytes(whole[:at])
        assert Record.load(path, "key") is None
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x0C]) + whole[at + 1 :])
        record = Record.load(path, "key")
        assert record is None or np.array_equal(record.attributes["field"].values, solution.values)


def run_with_solution(folder, solution, code):
    (folder / "solution").write_bytes(pickle.dumps(Result.of(solution, Presentation())))
    start = "import pickle, sys; result = pickle.load(open('solution', 'rb'))\n"
    return subprocess.run([sys.executable, "-c", start + code], cwd=folder, capture_output=True, text=True)


def test_saving_imports_nothing_heavy(tmp_path):
    code = "import femcauchy.outputs.pictures.plots; result.save('out')\n"
    code += "print(sorted({'matplotlib', 'meshio', 'h5py'} & set(sys.modules)))"
    assert run_with_solution(tmp_path, made_solution(), code).stdout == "[]\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("series_bytes", [0, 1e9])
def test_running_out_of_room_is_a_message_and_keeps_the_results(tmp_path, series_bytes):
    save(made_solution(), tmp_path / "out")
    before = files_of(tmp_path / "out")
    code = f"import resource, femcauchy.outputs.files.vtu as vtu; vtu.SERIES_BYTES = {series_bytes}\n"
    code += "resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))\n"
    code += "try: result.save('out')\nexcept ValueError as error: print(error)"
    done = run_with_solution(tmp_path, made_solution(frames=3), code)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("cannot write to out: File too large")
    assert files_of(tmp_path / "out") == before
