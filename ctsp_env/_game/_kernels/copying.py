"""Copying games from one batch's slots to another's."""

from ctsp_env._core.types import NO_ACTION, NO_CITY, Array, Games, copy_state, state_of, unsigned
from ctsp_env._jit.decorators import entry, inline


@entry
def copy_games(source: Games, rows: Array, games: Games, slots: Array, same_map: Array) -> None:
    """Give each slot the game in a row of `source`, without anyone's choice for the coming step.

    The logs must have room. Tables are copied only if `source` has one for each row, and then
    `games` must too. Where `same_map` is true, the slot has that row's map already.
    """
    for index in range(len(slots)):
        row, slot = unsigned(rows[index]), unsigned(slots[index])
        if not (same_map[index] and games.maps[slot].tabulated == source.maps[row].tabulated):
            _copy_map(source, row, games, slot)
        state = copy_state(state_of(source.states, row), games.states, slot)
        for seat in range(len(state.agents)):
            state.agents[seat].action = NO_ACTION
        _copy(source.winners[row], games.winners[slot])
        _copy(source.moves[row, : state.head.logged], games.moves[slot])


@inline
def _copy_map(source: Games, row: int, games: Games, slot: int) -> None:
    games.maps[slot] = source.maps[row]
    for column in range(source.cities.shape[1]):
        _copy(source.cities[row, column], games.cities[slot, column])
    for city in range(games.neighbours.shape[1] if games.neighbours.shape[2] else 0):
        games.neighbours[slot, city, 0] = NO_CITY
    if len(source.tables) > 1 and source.maps[row].tabulated:
        for origin in range(source.tables.shape[1]):
            _copy(source.tables[row, origin], games.tables[slot, origin])


@inline
def _copy(items: Array, room: Array) -> None:
    for index in range(len(items)):
        room[unsigned(index)] = items[unsigned(index)]
