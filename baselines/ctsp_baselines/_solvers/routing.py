"""Cooperation on maps too large to solve exactly: prize-collecting routing, by PyVRP."""

import itertools
from typing import Any

import numpy as np

from ctsp_baselines._progress import Progress
from ctsp_baselines._solvers import held_karp
from ctsp_env import Instance
from ctsp_env._core.types import Array
from ctsp_env._util.extras import require

MAX_CITIES = 2000
# PyVRP counts in whole numbers. The dearest trip gets the fewest steps in this range that give a
# typical short trip enough of them.
_STEPS, _STEPS_PER_SHORT_TRIP = (10**7, 10**12), 10**4


def check_size(n_cities: int) -> None:
    if n_cities > MAX_CITIES:
        raise ValueError(
            f"instance has {n_cities:,} cities, but the cooperative optimum is limited to "
            f"{MAX_CITIES:,}; on larger maps, compare total payoffs in a tournament"
        )
    require("solve", f"cooperation beyond 2 agents or {held_karp.MAX_CITIES} cities", "pyvrp")


def best_tours(
    instance: Instance, iterations: int, seed: int, progress: Progress
) -> list[list[int]]:
    """Each seat's tour: a vehicle with a depot of its own, among optional clients."""
    check_size(instance.n_cities)
    lengths = held_karp.distances_of(instance)
    prizes = held_karp.worthwhile_prizes(instance, lengths)
    costs, benefit = instance.cost_per_distance * lengths, instance.benefit
    best: list[list[int]] = [[] for _ in instance.homes]
    if not len(prizes):
        progress(iterations, iterations)
        return best
    loss, short_trip = float(benefit[prizes].sum()), _short_trip(costs)
    while True:
        # A trip that costs more than some tours lose in all is no part of the best ones, so capping
        # it changes nothing. Uncapped, a road made long to forbid it would round all others to 0.
        dearest = min(float(costs.max()), 2 * loss) or float(benefit[prizes].min())
        wanted = _STEPS_PER_SHORT_TRIP * dearest / (short_trip or dearest)
        steps = min(max(wanted, _STEPS[0]), _STEPS[1])
        # Nor does capping a prize worth more than any detour, which is always collected.
        matrix = np.rint(np.minimum(costs, dearest) / dearest * steps).astype(np.int64)
        worth = np.rint(np.minimum(benefit, 3 * dearest) / dearest * steps).astype(np.int64)
        tours = _search(instance, prizes, worth, matrix, iterations, seed, progress)
        if (found := _loss(instance, prizes, costs, tours)) <= loss:
            best, loss = tours, found
        # Search again in a finer unit if the new cap, twice the loss, is under half of the old one.
        can_refine = wanted > steps and 0 < 2 * loss < dearest / 2
        if not can_refine:
            return best


def _short_trip(costs: Array) -> float:
    """The median cost from a city to its nearest neighbour, or 0 if every trip is free."""
    nearest = costs.min(axis=1, where=costs > 0, initial=np.inf)
    return float(np.quantile(nearest[nearest < np.inf], 0.5, method="lower")) if costs.any() else 0


def _loss(instance: Instance, prizes: Array, costs: Array, tours: list[list[int]]) -> float:
    """What the tours cost, plus the prizes that they leave."""
    homes = instance.homes.tolist()
    trips = (costs[[h, *tour], [*tour, h]].sum() for h, tour in zip(homes, tours, strict=True))
    left = np.setdiff1d(prizes, list(itertools.chain(*tours)))
    return float(sum(trips) + instance.benefit[left].sum())


def _search(
    instance: Instance,
    prizes: Array,
    worth: Array,
    matrix: Any,
    iterations: int,
    seed: int,
    progress: Progress,
) -> list[list[int]]:
    import pyvrp

    seats = range(instance.n_agents)
    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(x, y) for x, y in instance.positions.tolist()],
        clients=[pyvrp.Client(c, prize=int(worth[c]), required=False) for c in prizes.tolist()],
        depots=[pyvrp.Depot(home) for home in instance.homes.tolist()],
        vehicle_types=[pyvrp.VehicleType(start_depot=seat, end_depot=seat) for seat in seats],
        distance_matrices=[matrix],
        duration_matrices=[np.zeros_like(matrix)],
    )
    counter = itertools.count()

    def is_done(best_cost: int) -> bool:
        progress(done := next(counter), iterations)
        return done >= iterations

    found = pyvrp.solve(problem, is_done, seed=seed % 2**32, collect_stats=False).best
    tours: list[list[int]] = [[] for _ in seats]
    for route in found.routes():
        tours[route.vehicle_type()] = [int(prizes[stop.idx]) for stop in route if stop.is_client()]
    return tours
