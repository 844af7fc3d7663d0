"""What the graph view adds to the map view: the agents' cities, and the edges."""

from ctsp_env._core.distance import distance, distances_from
from ctsp_env._core.types import NEIGHBOURS, NO_CITY, Array, Board, Games, board_of, unsigned
from ctsp_env._jit.decorators import entry, inline, kernel
from ctsp_env._jit.simd import BLOCK, store_rows

AGENT_PARTS = ("locations", "destinations", "homes")


@entry
def add_graph(
    games: Games,
    slots: Array,
    seats: Array,
    start: int,
    n_edges: int,
    cities: Array,
    lengths: Array,
    flats: Array,
) -> None:
    """Fill each row from `start` on. `cities` and `lengths` are room for one city's neighbours."""
    for row in range(len(slots)):
        board, agents = board_of(games, slots[row]), games.states.agents[slots[row]]
        m, flat = len(agents), flats[row, start:]
        for seat in range(m):
            agent, place = agents[seat], seat - seats[row] + (m if seat < seats[row] else 0)
            flat[place], flat[m + place], flat[2 * m + place] = agent.city, agent.target, agent.home
        edges, longest = flat[len(AGENT_PARTS) * m :], board.map.longest_trip
        per_length = 1.0 / longest if longest > 1e-300 else 0.0
        if n_edges < board.n_cities:
            _fill_nearest(board, per_length, n_edges, cities, lengths, edges)
        elif board.euclidean:  # The same call twice: this one is compiled without other metrics.
            _fill_matrix(board, per_length, edges)
        else:
            _fill_matrix(board, per_length, edges)


@entry
def measure_rows(games: Games, slots: Array, origins: Array, rows: Array) -> None:
    for row in range(len(slots)):
        board = board_of(games, slots[row])
        for first in range(0, board.n_cities, BLOCK):
            store_rows(rows[row], first, (distances_from(board, origins[row], first),))


@inline
def _fill_matrix(board: Board, per_length: float, edges: Array) -> None:
    n = board.n_cities
    for first in range(0, n, BLOCK):
        for origin in range(n):
            row = edges[unsigned(origin * n) : unsigned(origin * n + n)]
            store_rows(row, first, (distances_from(board, origin, first) * per_length,))


@kernel
def _fill_nearest(
    board: Board, per_length: float, n_edges: int, cities: Array, lengths: Array, edges: Array
) -> None:
    size, lists = board.n_cities * n_edges, board.neighbours
    is_remembered = n_edges <= lists.shape[1]
    for origin in range(board.n_cities):
        if not is_remembered:
            _sort_nearest(board, origin, n_edges, cities, lengths)
        elif lists[origin, 0] == NO_CITY:
            _sort_nearest(board, origin, NEIGHBOURS, cities, lengths)
            # From the end, since other threads take a list as ready once it has a first entry.
            for rank in range(NEIGHBOURS - 1, -1, -1):
                lists[origin, rank] = cities[rank]
        for rank in range(n_edges):
            city = lists[origin, rank] if is_remembered else cities[rank]
            out = distance(board, origin, city)
            back = out if board.map.symmetric else distance(board, city, origin)
            place = origin * n_edges + rank
            edges[unsigned(place)] = out * per_length
            edges[unsigned(size + place)] = back * per_length
            edges[unsigned(2 * size + place)] = city


@kernel
def _sort_nearest(board: Board, origin: int, count: int, cities: Array, lengths: Array) -> None:
    """The `count` other cities nearest to `origin`, the lowest index first in a tie."""
    found = 0
    for city in range(board.n_cities):
        length = distance(board, origin, city)
        if city == origin or (found == count and length >= lengths[found - 1]):
            continue
        rank = min(found, count - 1)
        found = rank + 1
        while rank > 0 and length < lengths[rank - 1]:
            lengths[rank], cities[rank] = lengths[rank - 1], cities[rank - 1]
            rank -= 1
        lengths[rank], cities[rank] = length, city
