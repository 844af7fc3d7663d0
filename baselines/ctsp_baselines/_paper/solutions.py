"""Figures 1 to 5: equilibria and cooperation, on maps of ours since the paper gives none."""

import functools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ctsp_baselines import _solvers as solvers
from ctsp_baselines._solvers.cooperation import CooperativeOptimum
from ctsp_baselines._solvers.solution import Solution
from ctsp_baselines._solvers.tour_pairs import TourPair
from ctsp_baselines._tables import Heading, ImageFile, Section
from ctsp_env import Instance, Replay

if TYPE_CHECKING:
    import matplotlib.figure

LOW_BENEFIT = 20


class Solutions(NamedTuple):
    """What the figures show. Figures 4 and 5 are on the seed's first map."""

    with_wasted_visit: Solution
    without_wasted_visit: Solution
    with_waiting: Solution
    without_waiting: Solution
    pair: TourPair
    pair_at_low_benefit: TourPair
    optimum: CooperativeOptimum
    fairest: Solution


@functools.lru_cache(maxsize=1)
def solve_all(seed: int) -> Solutions:
    def equilibrium(name: str, **options: Any) -> Solution:
        return solvers.subgame_perfect(solvers.example_map(name), **options)

    instance = Instance.random(seed=seed)
    optimum = solvers.cooperative_optimum(instance)
    fairest = optimum.fairest
    assert fairest is not None
    return Solutions(
        with_wasted_visit=equilibrium("wasted-visit"),
        without_wasted_visit=equilibrium("wasted-visit", wasted_visits=(0, 1)),
        with_waiting=equilibrium("waiting"),
        without_waiting=equilibrium("waiting", waiting=(True, False)),
        pair=solvers.tour_equilibrium(instance),
        pair_at_low_benefit=solvers.tour_equilibrium(
            Instance.random(seed=seed, benefit=LOW_BENEFIT)
        ),
        optimum=optimum,
        fairest=fairest,
    )


def to_dict(found: Solutions) -> dict[str, Any]:
    return {name: solution.to_dict() for name, solution in found._asdict().items()}


def sections(found: Solutions) -> list[Section]:
    def both(values: Any) -> str:
        return f"{values[0]:.1f} and {values[1]:.1f}"

    def verdict(pair: TourPair) -> str:
        if pair.is_equilibrium:
            return f"a pair that earns {both(pair.payoffs)} is an equilibrium: both gains are 0"
        return (
            f"no equilibrium was found: the steadiest pair earns {both(pair.payoffs)}, and its "
            f"agents gain {both(pair.gains)} by deviating"
        )

    return [
        Heading("Figures 1 to 3: a wasted visit, and waiting"),
        "The paper's maps are not published, so these are six-city maps of ours, solved exactly "
        "for a subgame-perfect equilibrium. On the first, seat 0 earns "
        f"{found.with_wasted_visit.payoffs[0]:.1f} by way of a city that is already lost, and "
        f"{found.without_wasted_visit.payoffs[0]:.1f} if it may make no wasted visit. On the "
        f"second, seat 1 earns {found.with_waiting.payoffs[1]:.1f} by waiting to see seat 0's "
        f"move, and {found.without_waiting.payoffs[1]:.1f} if it may not wait.",
        ImageFile("figure1.png", "Figure 1: seat 0 needs a wasted visit"),
        ImageFile("figure2.png", "Figure 2: seat 1 needs to wait"),
        ImageFile("figure3.png", "Figure 3: distance over time in the equilibrium of Figure 2"),
        Heading("Figure 4: a pair of tours on 20 cities"),
        "The paper shows an equilibrium that earns 1119.6 and 1103.6, and does not say how it was "
        "found. We iterate exact best responses to fixed tours on the seed's first map. At the "
        f"paper's benefit of 150, {verdict(found.pair)}. At a benefit of {LOW_BENEFIT}, "
        f"{verdict(found.pair_at_low_benefit)}. A fixed tour cannot answer a deviation, so this "
        "does not rule out an equilibrium of strategies that do.",
        ImageFile("figure4.png", "Figure 4: the steadiest pairs of tours, and a deviation"),
        Heading("Figure 5: cooperation on 20 cities"),
        f"On the same map the highest total is {found.optimum.total:.1f}, shared as "
        f"{both(found.optimum.payoffs)}; on the paper's it is 2231.6, as 1368.6 and 863.0. The "
        f"fairest Pareto-optimal pair earns {both(found.fairest.payoffs)}; the paper's earns "
        "1115.2 and 1107.0.",
        ImageFile("figure5.png", "Figure 5: the optimum, the fairest pair and the Pareto front"),
    ]


def draw_all(found: Solutions) -> Iterator[tuple[str, "matplotlib.figure.Figure"]]:
    """Each picture, with its file's name."""
    panels: dict[str, Solution] = {
        "equilibrium": found.with_wasted_visit,
        "seat 0 denied a wasted visit": found.without_wasted_visit,
    }
    yield "figure1.png", _maps(panels)
    panels = {"equilibrium": found.with_waiting, "seat 1 denied waiting": found.without_waiting}
    yield "figure2.png", _maps(panels)
    yield "figure3.png", _distance_over_time(found.with_waiting)
    seat, poorer = int(found.pair.gains.argmax()), found.pair_at_low_benefit
    panels = {
        _title(150, found.pair): found.pair,
        f"seat {seat} gains {found.pair.gains[seat]:.0f} by deviating": (
            found.pair.deviations[seat]
        ),
        _title(LOW_BENEFIT, poorer): poorer,
    }
    yield "figure4.png", _maps(panels)
    yield "figure5.png", _cooperation(found)


def _title(benefit: int, pair: TourPair) -> str:
    return f"benefit {benefit}: {'an' if pair.is_equilibrium else 'not an'} equilibrium"


def _maps(panels: Mapping[str, Solution], empty_panels: int = 0) -> "matplotlib.figure.Figure":
    import matplotlib.figure

    count = len(panels) + empty_panels
    figure = matplotlib.figure.Figure((4.4 * count, 5.5))
    figure.subplots_adjust(left=0.03, right=0.97, bottom=0.17, top=0.92, wspace=0.2)
    row = figure.subplots(1, count)
    for axes, letter, (title, solution) in zip(row, "abc", panels.items(), strict=False):
        Replay(solution.game).draw(axes)
        axes.set_title(f"({letter}) {title}")
    return figure


def _distance_over_time(solution: Solution) -> "matplotlib.figure.Figure":
    import matplotlib.figure

    from ctsp_env._drawing.style import colour
    from ctsp_env._drawing.timeline import Timeline, distance_curve

    figure = matplotlib.figure.Figure((6, 3.6), layout="constrained")
    axes, timeline = figure.subplots(), Timeline(solution.game)
    for seat, style in enumerate(("--", "-")):
        curve = distance_curve(timeline.at(timeline.end), seat)
        axes.plot(*curve.T, style, c=colour(seat), label=f"seat {seat}'s distance so far")
    axes.set(xlabel="time", ylabel="distance travelled")
    axes.legend()
    return figure


def _cooperation(found: Solutions) -> "matplotlib.figure.Figure":
    figure = _maps({"highest total": found.optimum, "fairest": found.fairest}, empty_panels=1)
    axes, front = figure.axes[2], found.optimum.front
    assert front is not None
    axes.plot(*front.T, ".", c="grey", ms=4, label="a Pareto-optimal pair of tours")
    for label, solution, marker in (
        ("the highest total, as in (a)", found.optimum, "s"),
        ("the fairest, as in (b)", found.fairest, "o"),
    ):
        axes.plot(*solution.payoffs, marker, mfc="none", ms=10, c="black", label=label)
    axes.set(title="(c) the Pareto front", xlabel="seat 0's payoff", ylabel="seat 1's payoff")
    axes.set_aspect("equal")
    axes.legend(loc="lower left", fontsize="small")
    return figure
