"""The command line. A command's module is imported only when it runs, so that `--help` is instant."""

from __future__ import annotations

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType

from femcauchy.commands.progress import tell
from femcauchy.errors import InputError
from femcauchy.outputs.words import spelling
from femcauchy.version import __version__

DEMOS = ("plate", "shell", "duct", "paper", "cab", "speaker", "wall", "machine")
# For these commands, gmsh loads on another core while the libraries do.
_MESHING = ("demo", "solve", "suggest", "mesh")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Return 0, or 2 for a fault in the input, 1 for one of the system, 130 for Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        # A console in a legacy code page has no Γ or η.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=spelling.ERRORS)
    arguments = _parser().parse_args(argv)
    try:
        _load(arguments.command).run(arguments)
        sys.stdout.flush()
    except InputError as error:
        return _fail(2, str(error))
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(1, f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _fail(1, "out of memory. Use a larger mesh size or a lower degree.")
    except KeyboardInterrupt:
        return _fail(130, "interrupted. Earlier results are left whole.")
    return 0


def _load(command: str) -> ModuleType:
    if command in _MESHING:
        import_module("femcauchy.geometry.meshing.gmsh_process").start_early()
    was_collecting = gc.isenabled()
    gc.disable()  # imports leave no garbage, and the search for it takes a sixth of their time
    try:
        return import_module(f"femcauchy.commands.{command}")
    finally:
        if was_collecting:
            gc.enable()


def _fail(status: int, message: str) -> int:
    tell(f"femcauchy: error: {message}")
    return status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="femcauchy",
        description="Reconstruct a wave field from measurements on part of a boundary.",
        epilog="Start with `femcauchy demo`: the files it writes are a template for your own case.",
    )
    parser.add_argument("--version", action="version", version=f"femcauchy {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=job, description=job[0].upper() + job[1:] + ".")
        subparser.add_argument("--force", action="store_true", help="replace outputs that were edited")
        return subparser

    demo = command("demo", "write a built-in case, solve it, and print its error")
    demo.add_argument("name", nargs="?", default=DEMOS[0], choices=DEMOS, help="default: %(default)s")
    _add_output(demo, "DIR", "default: femcauchy-demo-NAME")
    demo.add_argument("--no-report", action="store_true", help="do not write report.html")
    demo.add_argument("--no-solve", action="store_true", help="only write the case's files")

    solve = command("solve", "reconstruct the field of a case file")
    solve.add_argument("case", type=Path, metavar="CASE.toml")
    _add_output(solve, "DIR", "default: CASE-results, beside the case file")
    solve.add_argument("--no-report", action="store_true", help="do not write report.html")
    where = solve.add_mutually_exclusive_group()
    where.add_argument("--workers", type=_count, metavar="N", help="processes of a sweep; default: the cores")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run a sweep on this Dask cluster")

    _add_suggest(command("suggest", "advise where to put more sensors, or plan the first ones"))

    inspect = command("inspect", "list a mesh's boundary groups and regions")
    inspect.add_argument("mesh", type=Path, nargs="+", metavar="MESH", help="a file, or closed surfaces")
    inspect.add_argument("--json", action="store_true", help="print JSON")
    inspect.add_argument("--picture", type=Path, metavar="FILE", help="draw the groups, with their names")

    mesh = command("mesh", "mesh a built-in shape or a geometry file")
    mesh.add_argument(
        "source", nargs="+", metavar="SHAPE_OR_FILE", help="a shape or script and key=value, or files"
    )
    _add_output(mesh, "FILE", "the mesh to write", required=True)
    mesh.add_argument("--size", type=float, help="the length of the edges")
    mesh.add_argument(
        "--neighbourhood",
        nargs="?",
        const="auto",
        type=_width,
        metavar="WIDTH",
        help="add the tubular neighbourhood, of this width or an automatic one",
    )
    for own in (inspect, mesh):
        own.add_argument(
            "--crease-angle",
            type=float,
            metavar="DEGREES",
            help="facets that bend less are rounded; 0 for none",
        )

    validate = command("validate", "rerun the paper's experiments: its tables and figures")
    _add_output(validate, "DIR", "default: %(default)s", default=Path("femcauchy-validation"))
    validate.add_argument("--draws", type=_count, metavar="N", help="noise draws for each entry")
    parts = ("example-1", "example-2", "refinement", "theorem")
    validate.add_argument("--only", action="append", choices=parts, help="run this part alone; repeatable")
    return parser


def _add_suggest(suggest: argparse.ArgumentParser) -> None:
    suggest.add_argument("case", type=Path, metavar="CASE.toml", help="without [[data]], it is a plan")
    suggest.add_argument("-n", "--count", type=_count, default=8, metavar="N", help="default: %(default)s")
    _add_output(suggest, "FILE", "default: CASE-sensors.csv, beside the case file")
    where = suggest.add_mutually_exclusive_group()
    where.add_argument("--boundary", action="append", metavar="NAME", help="where sensors can go; repeatable")
    where.add_argument("--candidates", type=Path, metavar="FILE", help="a table of points where they can go")
    suggest.add_argument("--at-probes", action="store_true", help="aim at the case's probes, not the domain")
    noise = suggest.add_mutually_exclusive_group()
    noise.add_argument("--noise", type=float, metavar="SHARE", help="of the new sensors; 0.01 is 1%%")
    noise.add_argument("--g-noise", type=float, metavar="RMS", help="the same in the unit of u")
    suggest.add_argument("--planned", type=Path, metavar="FILE", help="sensors that a plan already has")


def _add_output(
    parser: argparse.ArgumentParser, kind: str, text: str, required: bool = False, default: Path | None = None
) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar=kind, help=text, required=required, default=default
    )


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _width(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a width nor 'auto'") from None
