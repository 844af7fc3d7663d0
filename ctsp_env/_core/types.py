"""How games are stored: arrays over many games, and the tuples of one game that kernels use."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ctsp_env._jit.decorators import record_type, shared, splice

Record: TypeAlias = Any  # One element of a record array; kernels read fields as attributes.
Array: TypeAlias = NDArray[Any]

# For indices in the innermost loops: Numba tests a signed one for being negative.
unsigned: Any = np.uint64

DECIDING, TRAVELLING, WAITING, RETIRED = range(4)
NO_ACTION = -1
OUTSIDE = -1  # In place of a policy's index, for a seat whose actions the caller hands in.
NO_CITY = -1
EUCLIDEAN = 0  # The other metrics are in distance.py.

SMALL_MAP = 32  # Up to this many cities, looking at all of them beats anything clever.
NEIGHBOURS = 32  # Larger maps remember this many nearest cities of each city.

MAP = record_type(
    ("cost_per_distance", "f8"),
    ("longest_trip", "f8"),
    ("top_benefit", "f8"),  # The largest and the sum, over the cities that pay.
    ("total_benefit", "f8"),
    ("middle_east", "f8"),  # The middle and the diameter of the cities' positions.
    ("middle_north", "f8"),
    ("diameter", "f8"),
    ("metric", "u1"),
    ("tabulated", "?"),  # Whether distances are read from the table.
    ("symmetric", "?"),
)

# The rows of a map's cities. East and north are where observations and pictures put a city; x, y
# and z are what the metric measures. On a Euclidean map east is x and north is y.
CITY_ROWS = EAST, NORTH, BENEFIT, AXIS_X, AXIS_Y, AXIS_Z = range(6)

# The options that change the rules, in the order of the fields of `RuleOptions`.
RULES = record_type(("revisits", "?"), ("max_cycles", "i8"))

HEAD = record_type(
    ("time", "f8"),
    ("seed", "u8"),
    ("steps", "i8"),
    ("rules", RULES),
    ("logged", "i8"),  # Moves in the log.
    ("remaining", "i4"),  # Unclaimed cities.
    ("in_play", "i4"),  # Agents that have not retired.
    ("stalled", "?"),
    ("over", "?"),
    ("truncated", "?"),
)

AGENT = record_type(
    ("eta", "f8"),  # Infinite unless it is travelling.
    ("departed", "f8"),
    ("speed", "f8"),
    ("payoff", "f8"),
    ("distance", "f8"),
    ("visits", "i4"),
    ("wasted", "i4"),
    ("city", "u2"),  # Where it stands, or set off from.
    ("target", "u2"),  # Where it stands, or is heading for.
    ("home", "u2"),
    ("last_won", "i2"),  # NO_CITY until it has won one.
    ("action", "i2"),  # Its choice for the coming step, or NO_ACTION. Secret from rivals.
    ("status", "u1"),
    ("news", "?"),  # It is waiting, and a rival has arrived since it was asked.
    ("replaced", "?"),  # Its latest action was not legal, and became WAIT or RETIRE.
    ("salt", "u2"),  # Not 0 in a look-ahead, where this seat's policy draws other numbers.
)

MOVE = record_type(
    ("time", "f8"),
    ("step", "i8"),
    ("origin", "u2"),
    ("action", "u2"),
    ("seat", "u1"),
    ("replaced", "?"),
)


class Board(NamedTuple):
    """One map of n cities."""

    map: Record  # MAP
    n_cities: int
    cities: Array  # float64 (CITY_ROWS, n)
    table: Array  # float64 (n, n), if `tabulated`
    neighbours: Array  # int16 (n, NEIGHBOURS), or (n, 0); a row is NO_CITY until first needed
    tabulated: bool  # Copies of what `map` says, which the compiler can test once outside a loop.
    euclidean: bool


class State(NamedTuple):
    """All that the rules read and change in one game of m agents."""

    head: Record  # HEAD
    agents: Array  # AGENT (m,)
    unclaimed: Array  # uint32 (ceil(n / 32),): a bit for each city


class States(NamedTuple):
    """Many states: the fields of `State` with a leading axis."""

    heads: Array
    agents: Array
    unclaimed: Array


class Games(NamedTuple):
    """Many games of one size, each in a slot."""

    maps: Array  # MAP (slots,)
    cities: Array  # float64 (slots, CITY_ROWS, n)
    tables: Array  # float64 (slots, n, n), or (1, n, n) if shared, or (1, 0, 0)
    neighbours: Array  # int16 (slots, n, NEIGHBOURS or 0)
    states: States
    winners: Array  # uint64 (slots, n): a bit for each seat that won the city
    moves: Array  # MOVE (slots, room)


@shared
def is_small_duel(games: Games) -> bool:
    """Whether the games have two agents and small maps: the sizes with kernels of their own."""
    return holds_small_duels(games.states) and games.neighbours.shape[2] == 0


@shared
def holds_small_duels(states: States) -> bool:
    return states.agents.shape[1] == 2 and states.unclaimed.shape[1] == 1


@splice
def board_of(games: Games, slot: int) -> Board:
    row = unsigned(slot)
    map_, cities, neighbours = games.maps[row], games.cities[row], games.neighbours[row]
    table = games.tables[row if len(games.tables) > 1 else unsigned(0)]
    tabulated = len(table) > 0 and map_.tabulated
    # A small map without a table is a generated one. A kernel for such sizes drops other metrics.
    euclidean = (len(table) == 0 and neighbours.shape[1] == 0) or map_.metric == EUCLIDEAN
    return Board(map_, cities.shape[1], cities, table, neighbours, tabulated, euclidean)


@splice
def state_of(states: States, slot: int) -> State:
    row = unsigned(slot)
    return State(states.heads[row], states.agents[row], states.unclaimed[row])


@splice
def copy_state(source: State, states: States, slot: int) -> State:
    """Overwrite a slot of `states` with `source`, and return it."""
    states.heads[slot] = source.head
    copy = state_of(states, slot)
    for seat in range(len(source.agents)):
        copy.agents[seat] = source.agents[seat]
    for word in range(len(source.unclaimed)):
        copy.unclaimed[word] = source.unclaimed[word]
    return copy
