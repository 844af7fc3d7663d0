"""The distance tables of a batch: none, one that its slots share, or one for each slot.

A single table may be an `Instance`'s own, or another batch's, so it is never written to.
"""

import numpy as np

from ctsp_env._core.storage import NO_TABLE
from ctsp_env._core.types import Array, Games
from ctsp_env._util.memory import check_memory


def with_table(games: Games, slots: Array, table: Array) -> Games:
    """The games, with these different slots reading `table`, of shape (1, n, n) or NO_TABLE's."""
    tables = games.tables
    if len(slots) == len(games.maps):
        return games._replace(tables=table)
    if tables is table or not (table.size and len(slots)):
        return games
    if len(tables) == 1:
        others = games.maps["tabulated"].copy()
        others[slots] = False
        if not others.any() or np.array_equal(tables, table):
            return games._replace(tables=table)
        games = with_own_tables(games)
    games.tables[slots] = table[0]
    return games


def with_own_tables(games: Games) -> Games:
    """The games, with a table for each slot that may be written to."""
    if len(games.tables) > 1:
        return games
    size, _, n = games.cities.shape
    check_memory(
        8 * size * n * n,
        f"{size:,} games that do not all share one matrix of {n:,} cities",
        "Use fewer games, or a batch for each map",
    )
    if games.tables.size:
        return games._replace(tables=games.tables.repeat(size, axis=0))
    return games._replace(tables=np.zeros((size, n, n)))


def before_generating(games: Games, slots: Array) -> Games:
    """The games, ready for small generated maps, which write to any table that their slot has."""
    if len(slots) == len(games.maps):
        return games._replace(tables=NO_TABLE)
    return with_own_tables(games) if games.tables.size and len(slots) else games
