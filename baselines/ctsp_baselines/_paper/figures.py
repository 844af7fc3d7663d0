"""The report's pictures."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ctsp_baselines._paper.experiments import ADOPTED, FIVE, MEASURES, PaperGames, by_rivals
from ctsp_baselines._paper.findings import (
    DIFFERS,
    Finding,
    ValuePair,
    group_of,
    literal_reading,
    within,
)
from ctsp_env._drawing.style import COLOURS, FAINT, INK


def draw_all(games: PaperGames, findings: Sequence[Finding]) -> Iterator[tuple[str, Figure]]:
    """Each picture, with its file's name."""
    yield "table3.png", _table_3(within(findings, "Table 3"))
    yield "table4.png", _table_4(within(findings, "Table 4"), literal_reading(games))
    yield "table5.png", _table_5(within(findings, "Table 5"))
    yield "figure6.png", _figure_6(games)


def _values(
    findings: Sequence[Finding | ValuePair],
) -> tuple[list[float], list[float], list[float]]:
    """The published values, our means and our margins."""
    return (
        [finding.published for finding in findings],
        [finding.ours.mean for finding in findings],
        [finding.ours.margin for finding in findings],
    )


def _plain(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=FAINT)
    axes.set_axisbelow(True)


def _table_3(findings: Sequence[Finding]) -> Figure:
    figure = Figure((7, 5.5), layout="constrained")
    axes = figure.subplots()
    groups = {"five heuristics": "o", "hyper": "s", "insert2opt": "^"}
    for (group, marker), colour in zip(groups.items(), COLOURS, strict=False):
        published, means, margins = _values([f for f in findings if group_of(f) == group])
        label = f"among the {group}" if marker == "o" else f"games with {group}"
        axes.errorbar(published, means, margins, fmt=marker, ms=4, lw=0.6, c=colour, label=label)
    if differing := [finding for finding in findings if finding.verdict == DIFFERS]:
        published, means, _ = _values(differing)
        axes.plot(
            published, means, "o", ms=11, mfc="none", mew=0.8, c=INK, label="a significant gap"
        )
    axes.axline((1100, 1100), slope=1, c=INK, lw=0.8, ls="--", label="ours equal to the paper's")
    axes.set(xlabel="the paper's mean payoff", ylabel="our mean payoff, with its 95% interval")
    axes.set_title("Table 3: two agents on 20 cities")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    _plain(axes)
    return figure


def _beside_paper(axes: Axes, series: dict[str, list[Finding]]) -> None:
    """A row for each policy: the paper's value, and ours in each series."""
    for (label, findings), colour, marker in zip(series.items(), COLOURS, "os", strict=False):
        published, means, margins = _values(findings)
        rows = np.arange(len(findings))
        axes.errorbar(means, rows, xerr=margins, fmt=marker, ms=5, c=colour, label=label)
    axes.plot(published, rows, "D", ms=7, mfc="none", c=INK, label="the paper's value")
    axes.set_yticks(rows, [finding.policies[0] for finding in findings])
    axes.set_ylim(len(rows) - 0.5, -0.5)
    _plain(axes)


def _table_4(findings: Sequence[Finding], literal: Sequence[ValuePair]) -> Figure:
    figure = Figure((10, 3.4), layout="constrained")
    for axes, measure in zip(figure.subplots(1, len(MEASURES), sharey=True), MEASURES, strict=True):
        ours = [finding for finding in findings if finding.measure == measure]
        _beside_paper(axes, {"ours, with its 95% interval": ours})
        pairs = [pair for pair in literal if pair.measure == measure]
        _, means, margins = _values(pairs)
        # A little below their rows, so that no marker hides another.
        rows = [[each.policies for each in ours].index(pair.policies) + 0.25 for pair in pairs]
        label = "ours, with the literal reading of 2-opt"
        axes.errorbar(means, rows, xerr=margins, fmt="s", ms=4, c=COLOURS[1], label=label)
        axes.set_xlabel(measure)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("Table 4: agent 1 of three on 300 cities")
    return figure


def _table_5(findings: Sequence[Finding]) -> Figure:
    figure = Figure((7, 3.4), layout="constrained")
    axes = figure.subplots()
    series = {
        f"ours: {m} as the best tour": [f for f in findings if f.measure == m] for m in ADOPTED
    }
    _beside_paper(axes, series)
    axes.set(xlim=(0, 100), xlabel="percent of Hyper's moves")
    axes.set_title("Table 5: how often Hyper adopts each heuristic")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _figure_6(games: PaperGames) -> Figure:
    grids = {name: np.full((len(FIVE), len(FIVE)), math.nan) for name in ("hyper", "nn")}
    for name, grid in grids.items():
        for (second, third), payoff in by_rivals(games.large[name][:, 0]).items():
            grid[FIVE.index(second), FIVE.index(third)] = payoff.mean
    low, high = np.nanmin(list(grids.values())), np.nanmax(list(grids.values()))
    figure = Figure((10, 4.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, letter, (name, grid) in zip(panels, "ab", grids.items(), strict=True):
        image = axes.imshow(grid, cmap="Blues", vmin=low, vmax=high)
        for row, column in np.argwhere(~np.isnan(grid)):
            ink = "white" if grid[row, column] - low > 0.6 * (high - low) else "black"
            axes.text(column, row, f"{grid[row, column]:.0f}", c=ink, ha="center", va="center")
        axes.set_xticks(range(len(FIVE)), FIVE)
        axes.set_yticks(range(len(FIVE)), FIVE)
        axes.set(title=f"({letter}) agent 1 plays {name}", xlabel="agent 3")
    panels[0].set_ylabel("agent 2")
    figure.colorbar(image, ax=panels, label="agent 1's mean payoff")
    return figure
