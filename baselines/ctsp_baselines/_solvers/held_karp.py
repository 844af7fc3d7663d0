"""Held-Karp tables, of what an agent can earn with no rival, and their inputs."""

import numpy as np

from ctsp_baselines._solvers._kernels.held_karp import fill_values
from ctsp_env import Instance
from ctsp_env._core.types import Array

MAX_CITIES = 20  # A table has a row for every subset of the cities: 84 MB at most.


def prizes_of(instance: Instance) -> Array:
    """The cities that pay."""
    return np.setdiff1d(np.flatnonzero(instance.benefit), instance.homes).astype(np.int64)


def bits_of(instance: Instance) -> Array:
    """Each city's bit in a subset of the prizes, or 0."""
    bits, prizes = np.zeros(instance.n_cities, np.int64), prizes_of(instance)
    bits[prizes] = 1 << np.arange(len(prizes))
    return bits


def distances_of(instance: Instance) -> Array:
    cities = np.arange(instance.n_cities)
    return instance.distance(cities[:, None], cities)


def shortest_paths(instance: Instance) -> Array:
    """Floyd-Warshall distances. Bounds built on them hold without the triangle inequality."""
    lengths = distances_of(instance)
    for via in range(instance.n_cities):
        lengths = np.minimum(lengths, lengths[:, via, None] + lengths[via])
    return lengths


def worthwhile_prizes(instance: Instance, lengths: Array) -> Array:
    """The prizes, less those so remote that going there and back costs more than all pay."""
    prizes, homes = prizes_of(instance), instance.homes
    trips = _from_nearest(homes, lengths) + _from_nearest(homes, lengths.T)
    costs, benefit = instance.cost_per_distance * trips, instance.benefit
    while (is_remote := costs[prizes] > benefit[prizes].sum()).any():
        prizes = prizes[~is_remote]
    return prizes


def _from_nearest(sources: Array, lengths: Array) -> Array:
    """The shortest path to each city from any of the sources, by Dijkstra's algorithm."""
    reached, is_settled = lengths[sources].min(axis=0), np.zeros(len(lengths), bool)
    for _ in range(len(lengths)):
        city = np.where(is_settled, np.inf, reached).argmin()
        is_settled[city] = True
        reached = np.minimum(reached, reached[city] + lengths[city])
    return np.asarray(reached)


def tolerance_of(instance: Instance) -> float:
    """The least difference between payoffs that is not put down to rounding."""
    within_reach = instance.benefit[worthwhile_prizes(instance, distances_of(instance))].sum()
    benefits = float(within_reach or instance.benefit[prizes_of(instance)].min())
    return 1e-13 * benefits  # No tour worth comparing costs more than there is to win.


def value_table(
    instance: Instance, seat: int, lengths: Array, prizes: Array, *, may_stop: bool
) -> Array:
    """`values[subset, city]`: the most that the seat earns from a city, through prizes, home."""
    values = np.empty((1 << len(prizes), instance.n_cities))
    costs_to = np.ascontiguousarray(instance.cost_per_distance * lengths.T)
    home = int(instance.homes[seat])
    fill_values(values, costs_to, prizes, instance.benefit.copy(), home, may_stop)
    return values
