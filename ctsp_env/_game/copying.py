"""Putting copies of games into the slots of a batch."""

import numpy as np

from ctsp_env._core.storage import NO_TABLE, with_longer_logs
from ctsp_env._core.types import Array, Games, States
from ctsp_env._game._kernels.copying import copy_games
from ctsp_env._jit.direct_call import direct
from ctsp_env._maps.tables import with_own_tables, with_table

_copy_games = direct(copy_games)


def with_copies(games: Games, slots: Array, source: Games, rows: Array, same_map: Array) -> Games:
    """`games`, with the game of a row of `source` in each of some different slots.

    `same_map` tells where the slot has that row's map already. The arrays are contiguous.
    """
    if source.maps is games.maps:  # A slot may be overwritten before it is read.
        needed, rows = np.unique(rows, return_inverse=True)
        source, rows = _rows_of(source, needed), rows.astype(np.int64)
    if not source.maps["tabulated"][rows].any():
        games = with_table(games, slots, NO_TABLE)
    elif len(source.tables) == 1 or len(slots) == 1:
        row = rows[0] if len(source.tables) > 1 else None
        table = source.tables if row is None else source.tables[row, None].copy()
        source, games = source._replace(tables=table), with_table(games, slots, table)
    else:
        games = with_own_tables(games)
    longest = source.states.heads["logged"][rows].max(initial=0)
    while games.moves.shape[1] < longest:
        games = with_longer_logs(games)
    _copy_games(source, rows, games, slots, same_map)
    return games


def _rows_of(games: Games, rows: Array) -> Games:
    def taken(array: Array) -> Array:
        return array.take(rows, axis=0)

    tables = games.tables if len(games.tables) == 1 else taken(games.tables)
    no_neighbours = np.zeros((0, 0, 0), games.neighbours.dtype)  # They are never copied.
    board = taken(games.maps), taken(games.cities), tables, no_neighbours
    return Games(
        *board, States(*map(taken, games.states)), taken(games.winners), taken(games.moves)
    )
