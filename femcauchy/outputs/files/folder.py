"""Safe writing: files appear together or not at all, and nothing of the user's is overwritten.

    check_files(folder, ["a.csv"], protect=inputs)          # before the heavy work; changes nothing
    with staged_files(folder, protect=inputs) as stage:     # a set of files
        (stage / "a.csv").write_text(...)
    with staged_file(path, protect=inputs) as staged:       # one file
        staged.write_text(...)

Each set of files has a label, and its books in `folder/.femcauchy/<label>/`: the checksums of what
was written and, during a write, the new files and the old. Sets with different labels share a folder
in peace. Every refusal, and every failure to write, is an InputError.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

from femcauchy.errors import InputError
from femcauchy.outputs.files.locks import locked, prune

PathLike: TypeAlias = str | os.PathLike[str]

SEAL = "summary.json"
"""The first file of a set to leave and the last to arrive: where it stands, the set is whole."""


def check_files(
    folder: PathLike,
    names: Iterable[str],
    *,
    label: str = "results",
    protect: Iterable[PathLike] = (),
    overwrite: bool = False,
) -> None:
    """Raise the InputError that `staged_files` would raise for files of these names."""
    with _explained(folder):
        _FileSet(folder, label, protect, overwrite).check(dict.fromkeys(names, ""))


@contextmanager
def staged_files(
    folder: PathLike, *, label: str = "results", protect: Iterable[PathLike] = (), overwrite: bool = False
) -> Iterator[Path]:
    """Yield an empty directory, whose files replace the earlier set of this label if the block ends well.

    Args:
        folder: where the files go; it is created if need be. Subfolders are kept as staged.
        label: names the set. Files of the earlier set that are not written again are removed.
        protect: input files, which are never replaced or removed, whatever links lead to them.
        overwrite: also replace files that the user has edited, or that this set did not write.
    """
    files = _FileSet(folder, label, protect, overwrite)
    with _explained(folder):
        files.check({})
        with locked(files.books, files.folder):  # or a second run would take this staging for left-overs
            try:
                files.settle()
                files.new.mkdir()
                yield files.new
                files.swap()
            finally:
                files.settle()


@contextmanager
def reserved(folder: Path, case: Path) -> Iterator[str]:
    """Hold the folder for a whole run of this case. Yield which results it will replace, in words, or ""."""
    books = folder / ".femcauchy" / "run"
    seal = folder / SEAL
    record = books / "case.json"  # it files the name under the results' checksum, so as not to outlive them
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    with ExitStack() as held:
        with _explained(folder):
            held.enter_context(locked(books, existing))
            earlier = _describe(seal, record) if seal.is_file() else ""
        yield earlier
        with suppress(OSError):
            record.write_text(json.dumps({_checksum(seal): str(case)}), encoding="utf-8")


def check_file(path: PathLike, *, protect: Iterable[PathLike] = (), overwrite: bool = False) -> None:
    """Raise the InputError that `staged_file` would raise."""
    path = Path(os.path.abspath(path))  # noqa: PTH100  (resolving would follow a link)
    check_files(path.parent, [path.name], label=f"file-{path.name}", protect=protect, overwrite=overwrite)


@contextmanager
def staged_file(
    path: PathLike, *, protect: Iterable[PathLike] = (), overwrite: bool = False
) -> Iterator[Path]:
    """Yield a path of the same name to write to. Companion files written beside it are moved with it."""
    path = Path(path)
    protect = tuple(protect)
    check_file(path, protect=protect, overwrite=overwrite)
    with staged_files(path.parent, label=f"file-{path.name}", protect=protect, overwrite=overwrite) as stage:
        yield stage / path.name


@contextmanager
def scratch_file(path: PathLike) -> Iterator[Path]:
    """As `staged_file`, without checks or books: for the program's own working files, such as a cache."""
    path = Path(path)
    partial = path.with_name(f".partial-{path.name}")
    with _explained(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            _flush(partial)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


class _FileSet:
    """The files of one label in one folder.

    All old files leave before any new one arrives, so the folder never holds both. While they move,
    `pending` lists the new ones, so that `settle` can undo a swap that even a kill has cut short.
    """

    def __init__(self, folder: PathLike, label: str, protect: Iterable[PathLike], overwrite: bool) -> None:
        self.folder = Path(folder)
        self.overwrite = overwrite
        self.inputs = {_identity(Path(path)) for path in protect} - {None}
        self.books = self.folder / ".femcauchy" / label
        self.new = self.books / "new"
        self.old = self.books / "old"
        self.manifest = self.books / "checksums.json"
        self.pending = self.books / "pending.json"

    def check(self, arriving: dict[str, str]) -> list[str]:
        """Refuse to harm the user's files. Return the names that must leave for these (name, checksum)."""
        for place in {self.folder, *((self.folder / name).parent for name in arriving)}:
            _check_folder(place)
        written, half_written = _read_checksums(self.manifest), _read_checksums(self.pending)
        leaving = []
        for name in _in_order({*arriving, *written} if arriving else ()):
            path = self.folder / name
            if not os.path.lexists(path):
                continue
            if _identity(path) in self.inputs or (path.exists() and not path.is_file()):
                if name not in arriving:
                    continue
                what = "an input of this run" if path.is_file() else "not a regular file"
                raise InputError(
                    f"{path} is {what}, and will not be overwritten. Write somewhere else, or rename it."
                )
            ours = {books[name] for books in (written, half_written, arriving) if name in books}
            if not self.overwrite and _checksum(path) not in ours:
                what = "has been changed since it was" if name in written else "exists, and was not"
                raise InputError(
                    f"{path} {what} written by this command. Move it, write somewhere else, or give "
                    "it up with --force (overwrite=True in Python)."
                )
            leaving.append(name)
        return leaving

    def swap(self) -> None:
        arriving = {name: _checksum(self.new / name) or "" for name in _in_order(_names(self.new))}
        if not arriving:
            return
        leaving = self.check(arriving)
        for name in arriving:
            _flush(self.new / name)
        self.pending.write_text(json.dumps(arriving, indent=1), encoding="utf-8")
        _flush(self.pending)
        if len({*arriving, *leaving}) > 1:  # A lone file is replaced in one step.
            for name in reversed(leaving):
                _move(self.folder / name, self.old / name)
                prune((self.folder / name).parent, self.folder)
        for name in arriving:
            _move(self.new / name, self.folder / name)

    def settle(self) -> None:
        """Enter a finished swap in the books, or undo an unfinished one. Then clear the staging away."""
        arriving = _read_checksums(self.pending)
        waiting = _names(self.new)
        if arriving and not waiting:
            self.pending.replace(self.manifest)
        elif arriving:
            for name in arriving.keys() - waiting:
                if _checksum(self.folder / name) == arriving[name]:
                    _move(self.folder / name, self.new / name)
                    prune((self.folder / name).parent, self.folder)
            for name in _in_order(_names(self.old)):
                if not os.path.lexists(self.folder / name):
                    _move(self.old / name, self.folder / name)
        self.pending.unlink(missing_ok=True)
        for staging in (self.new, self.old):
            shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _explained(place: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {place}: {error.strerror or error}. Earlier files are kept. Check the free "
            "space, the permissions, and that no other program holds the files open."
        ) from error


def _describe(seal: Path, record: Path) -> str:
    source = _read_checksums(record).get(_checksum(seal) or "", "an earlier run")
    return f"the results of {source} from {datetime.fromtimestamp(seal.stat().st_mtime):%Y-%m-%d %H:%M}"


def _check_folder(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"cannot write to {folder}: {existing} is not a folder; write somewhere else")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"cannot write to {folder}: {existing} is read-only; write somewhere else")


def _read_checksums(path: Path) -> dict[str, str]:
    """The entries that lie within the folder. Missing or damaged books vouch for nothing."""
    try:
        entries = json.loads(path.read_bytes()).items()
    except (OSError, ValueError, AttributeError):
        return {}
    return {
        name: str(value) for name, value in entries if not Path(name).anchor and ".." not in Path(name).parts
    }


def _checksum(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _identity(path: Path) -> tuple[int, int] | None:
    if not path.exists():
        return None
    status = path.stat()
    return status.st_dev, status.st_ino


def _names(folder: Path) -> set[str]:
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir()}


def _in_order(names: Iterable[str]) -> list[str]:
    return sorted(names, key=lambda name: (name == SEAL, name))


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)
