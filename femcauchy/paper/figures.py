"""The paper's figures for one example, from the first noise draw, and that of its theorem."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from femcauchy.paper import theorem
from femcauchy.paper.experiments import LEVELS, Experiment, Outcome

_SLICES = (0.75, 1)
# The paper's numbers for each example's figures. It has one for each slice.
NUMBERS = {
    1: {"alpha": "Figure 1", "fields": "Figure 3", "slices": "Figures 4 and 5"},
    2: {"alpha": "Figure 2", "fields": "Figure 6", "slices": "Figures 7 and 8"},
}
_LABELS = [f"noise {level:.0e}" for level in LEVELS]


def error_against_alpha(experiment: Experiment, outcomes: Sequence[Outcome]) -> Figure:
    figure = _figure(experiment, "alpha", "error against α; a ring marks the rule's choice", 3.6)
    searches = {outcome.method: outcome.search for outcome in outcomes if outcome.search}
    for ax, (method, search) in zip(
        figure.subplots(1, len(searches), sharey=True), searches.items(), strict=True
    ):
        for label, errors, chosen in zip(_LABELS, search.errors[:, 0], search.chosen[:, 0], strict=True):
            (line,) = ax.loglog(search.alphas, errors, ".-", label=label)
            ax.plot(
                search.alphas[chosen], errors[chosen], "o", color=line.get_color(), fillstyle="none", ms=12
            )
        ax.set_title(method.replace("elements, ", "elements,\n"), fontsize="medium")
        ax.set(xlabel="α", ylabel="relative error, whole rectangle")
        if search.alphas[0] < 10 * search.alphas[-1]:
            ax.set_xscale("linear")
            ax.locator_params(axis="x", nbins=3)
        ax.label_outer()
    ax.set_ylim(min(search.errors[:, 0].min() for search in searches.values()) / 2, 20)
    ax.legend()
    return figure


def field_maps(experiment: Experiment, outcomes: Sequence[Outcome]) -> Figure:
    scheme = experiment.scheme
    height = 0.6 + len(outcomes) * (0.3 + 0.95 / scheme.x[-1])
    figure = _figure(experiment, "fields", "the exact and the reconstructed fields", height)
    axes = figure.subplots(len(outcomes), 1 + len(LEVELS), sharex=True, sharey=True)
    limit = np.abs(scheme.exact).max()
    for row, outcome in zip(axes, outcomes, strict=True):
        runs = outcome.fields[:, 0]
        titles = [
            f"{label}: error {error:.1e}"
            for label, error in zip(_LABELS, experiment.errors(runs), strict=True)
        ]
        for ax, field, title in zip(row, [scheme.exact, *runs], ["exact", *titles], strict=True):
            bands = ax.contourf(
                *scheme.grid, field, np.linspace(-limit, limit, 20), cmap="RdBu_r", extend="both"
            )
            ax.set_aspect("equal")
            ax.set_title(title, fontsize="medium")
        row[0].set_ylabel(outcome.method.replace(", ", ",\n"), rotation=0, ha="right", va="center")
    figure.colorbar(bands, ax=axes, label="u", format="%.1f", shrink=0.8)
    return figure


def slices(experiment: Experiment, outcomes: Sequence[Outcome]) -> Figure:
    figure = _figure(experiment, "slices", "u at y = 0.75, and at y = 1", 5.6)
    x = experiment.scheme.x
    axes = figure.subplots(len(_SLICES), len(LEVELS), sharex=True, sharey="row")
    for (index, level), ax in np.ndenumerate(axes):
        row = experiment.row(_SLICES[index])
        ax.plot(x, experiment.scheme.exact[row], "k", linewidth=2.5, label="exact")
        for outcome, style in zip(outcomes, ("--", "-", "-.", ":", "."), strict=True):
            ax.plot(x, outcome.fields[level, 0, row], style, label=outcome.method)
        ax.set(title=_LABELS[level] if index == 0 else "", xlabel="x", ylabel=f"u(x, {_SLICES[index]:g})")
        ax.label_outer()
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def theorem_figure(results: Mapping[theorem.Series, Sequence[theorem.Attempt]]) -> Figure:
    figure = Figure(figsize=(11, 3.8), dpi=80, layout="constrained")
    figure.suptitle("The theorem: the error of (P) as α, the noise and the mesh size h fall together")
    (axes,) = figure.subplots(1, len(results), sharey=True, squeeze=False)
    for ax, (series, attempts) in zip(axes, results.items(), strict=True):
        steps = [attempt.step for attempt in attempts]
        alphas = [step.alpha for step in steps]
        ax.loglog(alphas, [attempt.errors for attempt in attempts], "o-", label=theorem.NORMS)
        ax.set_xticks(alphas, [f"{step.alpha:.0e}\n{step.noise:.0e}\n{step.size:g}" for step in steps])
        ax.set_xticks([], minor=True)
        ax.set(title=series.name, xlabel="α, noise and h", ylabel="relative error")
        ax.invert_xaxis()
        ax.label_outer()
    ax.legend(reverse=True)
    return figure


def _figure(experiment: Experiment, kind: str, title: str, height: float) -> Figure:
    figure = Figure(figsize=(11, height), dpi=80, layout="constrained")
    number = experiment.example.number
    figure.suptitle(f"{NUMBERS[number][kind]}. Example {number}: {title}")
    return figure


FIGURES: dict[str, Callable[[Experiment, Sequence[Outcome]], Figure]] = {
    "alpha": error_against_alpha,
    "fields": field_maps,
    "slices": slices,
}
