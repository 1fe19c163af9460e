"""A case of the first release is solved again, into the folder that holds that release's results.

The numbers need agree only within their error bars, so a better solver breaks nothing.
"""

import json
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest

from femcauchy import cli

SAVED = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """The old results and the new ones."""
    case = shutil.copytree(SAVED, tmp_path_factory.mktemp("case") / "saved")
    assert cli.main(["solve", str(case / "case.toml"), "-o", str(case / "results")]) == 0
    assert (case / "results" / "report.html").is_file()
    return SAVED / "results", case / "results"


def test_probes_agree_within_their_error_bars(folders):
    old, new = (np.genfromtxt(folder / "probes.csv", delimiter=",", names=True) for folder in folders)
    assert new.dtype.names[: len(old.dtype.names)] == old.dtype.names
    assert new[["x", "y"]].tolist() == old[["x", "y"]].tolist()
    changes = np.hypot(new["u_re"] - old["u_re"], new["u_im"] - old["u_im"])
    assert (changes < 2 * np.hypot(old["std"], new["std"])).all()
    assert (new["std"] < 3 * old["std"]).all()  # or else wide bars would excuse any change


def test_the_summary_keeps_its_keys(folders):
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in folders)
    assert (new["format"], new["k"], new["degree"], new["warnings"]) == (1, 6, 4, [])
    assert new["misfit"] == pytest.approx(old["misfit"], rel=0.3)
    assert old.keys() <= new.keys()
    assert old["regularization"].keys() <= new["regularization"].keys()
    assert old["versions"].keys() <= new["versions"].keys()
    assert old["data"][0].keys() <= new["data"][0].keys()


def test_the_field_keeps_its_arrays(folders):
    old, new = (meshio.read(folder / "field.vtu") for folder in folders)
    assert old.point_data.keys() <= new.point_data.keys()
    assert old.cell_data.keys() <= new.cell_data.keys()


def test_an_edit_of_the_old_results_is_still_noticed(tmp_path):
    case = shutil.copytree(SAVED, tmp_path / "saved")
    (case / "results" / "probes.csv").write_text("my notes")
    assert cli.main(["solve", str(case / "case.toml"), "-o", str(case / "results")]) == 2
    assert (case / "results" / "probes.csv").read_text() == "my notes"
