"""Put the page together. Users' text enters it escaped, or as JSON that the scripts set as text."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from femcauchy.findings import Finding, percent, whole_percent
from femcauchy.outputs import parts
from femcauchy.outputs.bands import BandResult
from femcauchy.outputs.boundaries import body_dimension
from femcauchy.outputs.report.advice import SolveAgain, advice_parts
from femcauchy.outputs.report.content import page_content
from femcauchy.outputs.report.curves import MOST_CURVES
from femcauchy.outputs.report.layout import near_probes
from femcauchy.outputs.series import Step
from femcauchy.outputs.words.answers import MOST_ROWS, reading_name
from femcauchy.outputs.words.display import html_table, space_facts
from femcauchy.outputs.words.problem import boundary_facts, problem_facts
from femcauchy.outputs.words.quality import Suspect, suspects_of, warnings_of
from femcauchy.outputs.words.surfaces import surface_table, surfaces_of
from femcauchy.outputs.words.verdict import NOISE_SOURCES, plural, verdict

_SCRIPTS = ("charts.js", "scene.js", "fields.js", "answers.js", "fits.js", "bands.js", "page.js")
_LEVEL_NOTE = "Levels are re 20 µPa. A level's uncertainty is its rise if the magnitude is one std higher. "
_NOISE_NOTES = {True: "The misfit should be near it.", False: "An estimate always matches the misfit."}
_GRADES = {"good": "Good", "fair": "Fair: use with care", "poor": "Poor: do not rely on it"}
_OPEN_WARNINGS = 5  # the rest are folded away


def write_report(
    path: Path,
    steps: Sequence[Step],
    summary: Mapping[str, Any],
    title: str,
    bands: Sequence[BandResult] = (),
    again: SolveAgain | None = None,
) -> None:
    """Write the page. It holds no timings, so that the same result gives the same bytes."""
    judged = verdict(steps)
    first = steps[0]
    suspects = suspects_of(steps)
    is_series = len(steps) > 1
    texts = {
        "title": first.statement.options.title or title or f"Reconstructed {first.statement.quantity}",
        "quantity": first.statement.quantity.capitalize(),
        "steps": plural(steps),
        "grade": judged.grade,
        "grade_word": _GRADES[judged.grade],
        "headline": judged.headline,
        "details": judged.details,
        "unchecked": judged.unchecked,
        "level_note": _LEVEL_NOTE * bool(first.acoustics),
        "depth_note": "Totals are per unit of depth." * (body_dimension(first.solution) == 2),
        "more_probes": _more(len(first.probes.points) if first.probes else 0, is_series, "probes.csv"),
        "more_boundaries": _more(len(first.solution.boundaries), is_series, "summary.json"),
        "version": summary["versions"]["femcauchy"],
    }
    problem = problem_facts(steps) | space_facts(steps)
    advice, suggested = advice_parts(steps, again)
    content = page_content(steps, bands) | {"suggested": suggested}
    page = Template(_asset("page.html")).substitute(
        {name: escape(text) for name, text in texts.items()},
        figures=_figures(steps, summary, judged.doubts_model),
        surfaces=_surfaces(steps),
        warnings=_warnings(warnings_of(steps, lambda own: _worded(own, first))),
        notes=_notes(summary["notes"], first),
        problem=html_table(list(problem.items())),
        conditions=html_table(boundary_facts(first), ["Boundary", "What holds there"]),
        data=_data(summary, first),
        suspects=_suspects(steps, suspects),
        advice=advice,
        legend=_legend(first, bool(suspects)),
        style=_asset("page.css"),
        scripts="\n".join(map(_asset, _SCRIPTS)),
        content=json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )
    path.write_bytes(page.encode(errors="replace"))


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _surfaces(steps: Sequence[Step]) -> str:
    heads, *rows = surface_table(surfaces_of(steps), steps)
    return f'<div id="surfaces">{html_table(rows[:MOST_ROWS], heads)}</div>' if rows else ""


def _worded(finding: Finding, step: Step) -> str:
    """Word a finding in the user's own quantities."""
    if quantity := finding.facts.get("quantity"):
        finding = replace(finding, facts={**finding.facts, "quantity": f"the {reading_name(step, quantity)}"})
    return finding.worded(f"the {step.statement.quantity}", f"the {parts.SLOPE}")


def _warnings(warnings: Sequence[str]) -> str:
    if not warnings:
        return '<p class="note">There are no warnings.</p>'
    items = list(map(_item, warnings))
    shown, rest = items[:_OPEN_WARNINGS], items[_OPEN_WARNINGS:]
    more = f"<details><summary>{len(rest)} more</summary><ul>{''.join(rest)}</ul></details>" if rest else ""
    return f'<div class="warnings"><h3>Warnings</h3><ul>{"".join(shown)}</ul>{more}</div>'


def _item(text: str) -> str:
    """A list's item, with what stands in backticks set as code."""
    return "<li>" + re.sub("`([^`]+)`", r"<code>\1</code>", escape(text)) + "</li>"


def _notes(notes: Sequence[str], step: Step) -> str:
    def in_own_words(symbol: re.Match[str]) -> str:
        return f"the {reading_name(step, symbol[0])}"

    worded = (re.sub(r"(?<=readings of )[gf]\b", in_own_words, note) for note in notes)
    items = "".join(_item(re.sub("^the ", "The ", note)) for note in worded)
    return f'<div class="notes"><h3>Notes on the input</h3><ul>{items}</ul></div>' if notes else ""


def _more(count: int, is_series: bool, file: str) -> str:
    cuts = [f"the table has the first {MOST_ROWS}"] * (count > MOST_ROWS)
    cuts += [f"the curves are those of {MOST_CURVES}"] * (is_series and count > MOST_CURVES)
    return f"Of the {count}, {' and '.join(cuts)}; {file} has them all." * bool(cuts)


def _figures(steps: Sequence[Step], summary: Mapping[str, Any], doubts_model: bool) -> str:
    claim = "would be determined, if the model were right" if doubts_model else "determined"
    size = "variation" if steps[0].solution.is_levelled else "rms"
    noise = f"{NOISE_SOURCES[summary['noise_stated']]} noise"
    probes = summary["probes_determined"]
    figures = [
        (percent(summary["misfit"]), "misfit", "How far the fitted data lie from the measured."),
        (percent(summary["noise"]), noise, _NOISE_NOTES[bool(summary["noise_stated"])]),
    ]
    if (error := summary["prediction_error"]) is not None:
        figures.append(
            (percent(error), "error of prediction", "How far a reading lies from what the others predict.")
        )
    meaning = f"There the expected error is below a fifth of the field's {size}."
    figures.append((whole_percent(summary["determined"]), f"of the domain {claim}", meaning))
    if probes is not None:
        figures.append((whole_percent(probes), f"of the probes {claim}", "By the same test."))
    return "".join(f"<div><b>{x}</b>{name}<small>{note}</small></div>" for x, name, note in figures)


def _data(summary: Mapping[str, Any], step: Step) -> str:
    rows = [
        [
            _capitalized(reading_name(step, row["quantity"], row["name"])),
            f"{row['sensors']:,}",
            percent(row["misfit"]),
            f"{percent(row['noise'])}, {NOISE_SOURCES[row['noise_stated']]}",
            "not known" if row["prediction_error"] is None else percent(row["prediction_error"]),
        ]
        for row in summary["data"]
    ]
    return html_table(rows, ["Data", "Sensors", "Misfit", "Noise", "Error of prediction"])


def _capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


def _suspects(steps: Sequence[Step], suspects: Sequence[Suspect]) -> str:
    if not suspects:
        return ""
    rows = [
        [
            own.fit.sensor_name(own.sensor),
            reading_name(steps[0], own.fit.quantity, own.fit.name),
        ]
        + [f"{len(own.steps)} of the {len(steps)} {plural(steps)}"] * (len(steps) > 1)
        for own in suspects[:MOST_ROWS]
    ]
    heads = ["Set aside (×), and in no figure", "Data", *["In"] * (len(steps) > 1)]
    rest = f'<p class="note">{len(suspects) - len(rows)} more are in summary.json.</p>'
    return f'<div id="suspects">{html_table(rows, heads)}{rest * (len(suspects) > len(rows))}</div>'


def _legend(step: Step, has_suspects: bool) -> str:
    entries = list(parts.BOUNDARY_COLOURS.items())
    present = [entries[kind] for kind in np.unique(parts.boundary_kinds(step.solution))[::-1]]
    keys = [f'<i style="background:{colour}"></i>{name}' for name, colour in present]
    keys += ['<i class="sensor"></i>sensors']
    keys += ['<i class="probe"></i>probes'] * bool(len(near_probes(step)))
    keys += ["<b>×</b>set aside"] * has_suspects
    return "".join(f"<span>{key}</span>" for key in keys)
