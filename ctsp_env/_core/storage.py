"""Allocating and copying the arrays that hold games."""

import copyreg

import numpy as np

from ctsp_env._core.types import (
    AGENT,
    CITY_ROWS,
    HEAD,
    MAP,
    MOVE,
    NEIGHBOURS,
    NO_ACTION,
    NO_CITY,
    SMALL_MAP,
    Array,
    Games,
    States,
)

NO_TABLE = np.zeros((1, 0, 0))


def new_states(count: int, n_cities: int, n_agents: int) -> States:
    words = -(-n_cities // 32)
    return States(
        np.zeros(count, HEAD), np.zeros((count, n_agents), AGENT), np.zeros((count, words), "u4")
    )


def new_games(count: int, n_cities: int, n_agents: int, tables: Array | None = None) -> Games:
    """Empty slots. Without `tables`, small maps get one table each and others none.

    `board_of` takes a small map without a table for a Euclidean one, so put no other kind there.
    """
    small = n_cities <= SMALL_MAP
    if tables is None:
        tables = np.zeros((count, n_cities, n_cities)) if small else NO_TABLE
    return Games(
        maps=np.zeros(count, MAP),
        cities=np.zeros((count, len(CITY_ROWS), n_cities)),
        tables=tables,
        neighbours=np.full((count, n_cities, 0 if small else NEIGHBOURS), NO_CITY, np.int16),
        states=new_states(count, n_cities, n_agents),
        winners=np.zeros((count, n_cities), np.uint64),
        moves=np.zeros((count, 2 * (n_cities + n_agents)), MOVE),
    )


def clone(records: Array) -> Array:
    """A copy of a contiguous array; NumPy's own goes field by field, many times slower."""
    return np.ndarray(records.shape, records.dtype, bytearray(records.tobytes()))


def fork(games: Games) -> Games:
    """The same games, to be played apart. The maps never change, so they are shared."""
    heads, agents, unclaimed = games.states
    states = States(clone(heads), clone(agents), unclaimed.copy())
    return Games(*games[:4], states, games.winners.copy(), clone(games.moves))


def extract(games: Games, slot: int, board: Games) -> Games:
    """One game on its own, on the map of `board`, without anyone's choice for the coming step."""
    rows, (heads, agents, unclaimed) = slice(slot, slot + 1), games.states
    states = States(clone(heads[rows]), clone(agents[rows]), unclaimed[rows].copy())
    states.agents["action"].fill(NO_ACTION)
    return Games(*board[:4], states, games.winners[rows].copy(), clone(games.moves[rows]))


def with_longer_logs(games: Games) -> Games:
    return games._replace(moves=np.concatenate([games.moves, games.moves], axis=1))


def _unpickled(*arrays: Array) -> Games:
    """Kernels write to these arrays, but joblib, Dask and Ray may hand them over read-only."""
    own = [np.require(array, requirements=["C", "W", "A", "E"]) for array in arrays]
    states = States(with_every_field(own[4], HEAD), with_every_field(own[5], AGENT), own[6])
    return Games(own[0], own[1], own[2], own[3], states, own[7], own[8])


def with_every_field(records: Array, dtype: np.dtype) -> Array:
    """`records` in today's type. A field that an earlier release lacked is 0."""
    if records.dtype == dtype:
        return records
    upgraded = np.zeros(records.shape, dtype)
    for name in records.dtype.names or ():
        upgraded[name] = with_every_field(records[name], dtype[name])
    return upgraded


copyreg.pickle(Games, lambda games: (_unpickled, (*games[:4], *games.states, *games[5:])))
