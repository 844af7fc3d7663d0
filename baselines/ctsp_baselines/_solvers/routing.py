"""Cooperation on maps too large to solve exactly: prize-collecting routing, by PyVRP."""

import itertools
from typing import Any

import numpy as np

from ctsp_baselines._progress import Progress
from ctsp_baselines._solvers import held_karp
from ctsp_env import Instance
from ctsp_env._util.extras import require

MAX_CITIES = 2000
_LONGEST_TRIP = 10**7  # PyVRP counts in whole numbers; this is the cost of the longest trip.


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
    import pyvrp

    prizes, seats = held_karp.prizes_of(instance), range(instance.n_agents)
    costs = instance.cost_per_distance * held_karp.distances_of(instance)
    unit = float(costs.max() or instance.benefit[prizes].min())
    # A prize worth more than any detour is always collected, so capping it changes nothing.
    worth = np.rint(np.minimum(instance.benefit, 3 * unit) / unit * _LONGEST_TRIP)
    matrix: Any = np.rint(costs / unit * _LONGEST_TRIP).astype(np.int64)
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
