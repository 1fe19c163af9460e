import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from femcauchy.errors import InputError
from femcauchy.outputs.files.folder import check_file, check_files, scratch_file, staged_file, staged_files

OLD = {"summary.json": "old", "report.html": "old", "field/0.vtu": "old", "field/1.vtu": "old"}
NEW = {"summary.json": "new", "probes.csv": "new", "field/0.vtu": "new"}
MOVES = len(OLD) + len(NEW)
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links, modes or locks of POSIX")


def write(folder, files, **options):
    with staged_files(folder, **options) as stage:
        for name, text in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text)


def contents(folder):
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.read_text() for name, path in paths.items() if not name.startswith(".femcauchy")}


def books(folder):
    return [path.name for path in (folder / ".femcauchy").rglob("*") if path.is_file()]


def test_a_new_set_replaces_the_old_and_leaves_other_files(tmp_path):
    write(tmp_path, OLD)
    write(tmp_path, {"case.toml": "case"}, label="inputs")
    (tmp_path / "notes.txt").write_text("mine")
    write(tmp_path, {"summary.json": "new"})
    assert contents(tmp_path) == {"summary.json": "new", "case.toml": "case", "notes.txt": "mine"}
    assert not (tmp_path / "field").exists()
    assert books(tmp_path) == ["checksums.json"] * 2


@pytest.mark.parametrize(
    "name", ["summary.json", "report.html", "probes.csv"], ids=["edited", "stale", "foreign"]
)
def test_a_users_file_goes_only_with_overwrite(tmp_path, name):
    write(tmp_path, OLD)
    (tmp_path / name).write_text("mine")
    for attempt in (lambda: check_files(tmp_path, NEW), lambda: write(tmp_path, NEW)):
        with pytest.raises(InputError, match=f"{name}.*--force"):
            attempt()
    assert contents(tmp_path) == OLD | {name: "mine"}
    write(tmp_path, NEW, overwrite=True)
    assert contents(tmp_path) == NEW


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize("reverse", [False, True])
def test_an_input_is_never_overwritten(tmp_path, link, reverse):
    names = [tmp_path / "input.csv", tmp_path / "probes.csv"][:: -1 if reverse else 1]
    names[0].write_text("input")
    link(*names)
    with pytest.raises(InputError, match="an input of this run"):
        write(tmp_path, NEW, protect=[tmp_path / "input.csv"], overwrite=True)
    assert contents(tmp_path) == {"input.csv": "input", "probes.csv": "input"}


def test_an_earlier_result_that_is_now_an_input_stays(tmp_path):
    write(tmp_path, OLD)
    write(tmp_path, NEW, protect=[tmp_path / "field/1.vtu"])
    assert contents(tmp_path) == NEW | {"field/1.vtu": "old"}


def test_a_full_disk_keeps_the_old_set(tmp_path):
    write(tmp_path, OLD)
    with pytest.raises(InputError, match="No space left"), staged_files(tmp_path) as stage:
        (stage / "summary.json").write_text("ne")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert (contents(tmp_path), books(tmp_path)) == (OLD, ["checksums.json"])


@pytest.mark.parametrize("move", range(MOVES))
def test_ctrl_c_at_any_move_restores_the_old_set(tmp_path, monkeypatch, move):
    write(tmp_path, OLD)
    replace, calls = Path.replace, iter(range(100))

    def interrupted(source, target):
        if next(calls) == move:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, NEW)
    assert (contents(tmp_path), books(tmp_path)) == (OLD, ["checksums.json"])


KILLED = """
import os, pathlib, sys
from femcauchy.outputs.files.folder import staged_files
replace, calls = pathlib.Path.replace, iter(range(100))
pathlib.Path.replace = lambda a, b: os._exit(9) if next(calls) == {move} else replace(a, b)
with staged_files(sys.argv[1]) as stage:
    for name, text in {files}.items():
        (stage / name).parent.mkdir(exist_ok=True)
        (stage / name).write_text(text)
"""


@pytest.mark.parametrize("move", range(MOVES + 1))
def test_a_kill_at_any_move_mixes_nothing_and_the_next_run_recovers(tmp_path, move):
    write(tmp_path, OLD)
    assert (
        subprocess.run([sys.executable, "-c", KILLED.format(move=move, files=NEW), tmp_path]).returncode == 9
    )
    left = contents(tmp_path)
    assert len(set(left.values())) <= 1
    assert "summary.json" not in left or left in (OLD, NEW)
    check_files(tmp_path, NEW)
    write(tmp_path, {})
    assert (contents(tmp_path), books(tmp_path)) == (NEW if move == MOVES else OLD, ["checksums.json"])


def test_a_single_file_is_replaced_unless_edited(tmp_path):
    path = tmp_path / "deep" / "mesh.msh"
    for text in ("first", "second"):
        with staged_file(path) as staged:
            staged.write_text(text)
        assert path.read_text() == text
    path.write_text("mine")
    with pytest.raises(InputError, match="has been changed"):
        check_file(path)


def test_a_failed_scratch_file_leaves_the_old_one(tmp_path):
    (tmp_path / "cache").write_text("old")
    with pytest.raises(KeyboardInterrupt), scratch_file(tmp_path / "cache") as partial:
        partial.write_text("ne")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"cache": "old"}


def test_the_check_names_what_is_in_the_way_and_writes_nothing(tmp_path):
    (tmp_path / "file").write_text("")
    (tmp_path / "probes.csv").mkdir()
    with pytest.raises(InputError, match="file is not a folder"):
        check_files(tmp_path / "file" / "out", NEW)
    with pytest.raises(InputError, match="not a regular file"):
        check_files(tmp_path, NEW, overwrite=True)
    check_files(tmp_path / "out", NEW)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "probes.csv"]


@pytest.mark.parametrize("text", ["", "[1]", '{"../outside": "x"}'])
def test_damaged_books_vouch_for_nothing(tmp_path, text):
    write(tmp_path / "out", NEW)
    (tmp_path / "outside").write_text("mine")
    (tmp_path / "out/.femcauchy/results/checksums.json").write_text(text)
    with pytest.raises(InputError, match="was not written"):
        check_files(tmp_path / "out", NEW)
    write(tmp_path / "out", NEW, overwrite=True)
    assert (tmp_path / "outside").read_text() == "mine"


@posix
def test_files_have_ordinary_permissions(tmp_path):
    write(tmp_path, NEW)
    (tmp_path / "plain").write_text("")
    assert (tmp_path / "probes.csv").stat().st_mode == (tmp_path / "plain").stat().st_mode


@posix
def test_a_second_run_does_not_disturb_the_first(tmp_path):
    with staged_files(tmp_path) as stage:
        (stage / "summary.json").write_text("first")
        with pytest.raises(InputError, match="another run"):
            write(tmp_path, NEW)
    assert contents(tmp_path) == {"summary.json": "first"}
