"""`femcauchy inspect`: what a mesh holds, so that the user can name Γ."""

from __future__ import annotations

import argparse
import json
import warnings

from femcauchy.errors import InputError
from femcauchy.meshfiles.contents import Contents, Unfilled
from femcauchy.meshfiles.description import as_table, describe
from femcauchy.meshfiles.loading import survey
from femcauchy.outputs.files.folder import check_file, staged_file

_PICTURE_ENDINGS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def run(arguments: argparse.Namespace) -> None:
    """Print the table or the JSON, and draw the picture if one is asked for. A fault is only described."""
    if arguments.picture:
        if arguments.picture.suffix.lower() not in _PICTURE_ENDINGS:
            raise InputError(
                f"{arguments.picture}: a picture's name must end in {', '.join(_PICTURE_ENDINGS)}"
            )
        check_file(arguments.picture, protect=arguments.mesh, overwrite=arguments.force)
    contents = survey(arguments.mesh, arguments.crease_angle)
    facts, title = describe(contents), ", ".join(path.name for path in arguments.mesh)
    if arguments.picture:
        _save_picture(contents, title, arguments)
    print(json.dumps(facts, indent=2) if arguments.json else as_table(title, facts))


def _save_picture(contents: Contents | Unfilled, title: str, arguments: argparse.Namespace) -> None:
    from femcauchy.geometry.picture import draw_groups, draw_surfaces

    with (
        staged_file(arguments.picture, protect=arguments.mesh, overwrite=arguments.force) as staged,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if isinstance(contents, Unfilled):
            figure = draw_surfaces(*contents.triangles(), title)
        else:
            figure = draw_groups(contents.domain.mesh(), title)
        figure.savefig(staged, dpi=130)
