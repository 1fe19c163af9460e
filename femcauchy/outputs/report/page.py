"""Put the page together. Users' text enters it escaped, or as JSON that the scripts set as text."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from femcauchy.outputs import parts
from femcauchy.outputs.report.content import page_content
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.display import facts, html_table
from femcauchy.outputs.words.verdict import percent, plural, share, verdict

_SCRIPTS = ("charts.js", "scene.js", "page.js")
_OPEN_WARNINGS = 5  # the rest are folded away


def write_report(path: Path, steps: Sequence[Step], summary: Mapping[str, Any], title: str) -> None:
    """Write the page. It holds no timings, so that the same result gives the same bytes."""
    judged = verdict(steps)
    texts = {
        "title": title or "Field reconstruction",
        "steps": plural(steps),
        "grade": judged.grade,
        "headline": judged.headline,
        "details": judged.details,
        "misfit": percent(summary["misfit"]),
        "noise": percent(summary["noise"]),
        "determined": share(summary["determined"]),
        "determined_claim": "would be determined, if the model were right"
        if judged.doubts_model
        else "is determined",
        "version": summary["versions"]["femcauchy"],
    }
    data = [
        [parts.data_name(row["name"], row["quantity"]), f"{row['sensors']:,}"]
        + [percent(row[figure]) for figure in ("misfit", "noise")]
        for row in summary["data"]
    ]
    page = Template(_asset("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        warnings=_warnings(summary["warnings"]),
        notes=_notes(summary["notes"]),
        facts=html_table(list(facts(steps).items())),
        data=html_table(data, ["Data", "Sensors", "Misfit", "Noise"]),
        legend=_legend(steps[0]),
        style=_asset("page.css"),
        scripts="\n".join(map(_asset, _SCRIPTS)),
        content=json.dumps(page_content(steps), separators=(",", ":"), allow_nan=False).replace(
            "<", "\\u003c"
        ),
    )
    path.write_bytes(page.encode(errors="replace"))


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _warnings(warnings: Sequence[str]) -> str:
    if not warnings:
        return '<p class="note">There are no warnings.</p>'
    items = [f"<li>{escape(warning)}</li>" for warning in warnings]
    shown, rest = items[:_OPEN_WARNINGS], items[_OPEN_WARNINGS:]
    more = f"<details><summary>{len(rest)} more</summary><ul>{''.join(rest)}</ul></details>" if rest else ""
    return f'<div class="warnings"><h3>Warnings</h3><ul>{"".join(shown)}</ul>{more}</div>'


def _notes(notes: Sequence[str]) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f'<div class="notes"><h3>Notes on the input</h3><ul>{items}</ul></div>' if notes else ""


def _legend(step: Step) -> str:
    entries = list(parts.BOUNDARY_COLOURS.items())
    present = [entries[kind] for kind in np.unique(parts.boundary_kinds(step.solution))[::-1]]
    return "".join(f'<span><i style="background:{colour}"></i>{name}</span>' for name, colour in present)
