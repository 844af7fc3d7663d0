"""Monte Carlo tree search over everyone's choices, for when few cities are left.

Each simulation draws a model for each rival. A heuristic makes its own move; a searcher, like the
planner, picks the branch that has paid it best. Choices of one step are branches in turn, the
planner's first, so it never plans on seeing a rival's.
"""

import math

import numpy as np

from ctsp_agents._kernels.heuristics import INSERT2OPT, RN2OPT, builds_path, heuristic_move
from ctsp_agents._kernels.nearest import is_open, lowest_city
from ctsp_agents._kernels.paths import TOUR, Paths
from ctsp_agents._planner._kernels.beliefs import draw_models
from ctsp_agents._planner._kernels.rollout import roll_out
from ctsp_agents._search._kernels.rivals import HORIZON, SEARCHER
from ctsp_agents._search._kernels.tree import NO_NODE, ROOT, find_child
from ctsp_env._core.distance import distance
from ctsp_env._core.rng import Key, below, fold
from ctsp_env._core.rules import may_wait, retire_action, step, wait_action
from ctsp_env._core.types import (
    BENEFIT,
    DECIDING,
    NO_ACTION,
    NO_CITY,
    Array,
    Board,
    Games,
    Record,
    State,
    board_of,
    copy_state,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, kernel, record_type

NEW_NODES = 4  # The most that one simulation adds.
_RETIRE_RANK, _WAIT_RANK = 2, 4  # Their places among a node's actions, in the order of trying.
GUESSES = 6  # A node caches nn2opt's move, insert2opt's, and four samples of rn2opt's.

# UCB's constant, in units of `_stake`. The root explores more, since only its final choice counts.
EXPLORATION, ROOT_EXPLORATION = 1.0, 3.0
WIDENING = 0.5  # A node visited v times has considered about sqrt(WIDENING * v) candidates...
MAX_OFFERS = 12  # ...and never more than this.

NODE = record_type(
    ("total", "f8"),  # The final payoffs of the seat that chose this branch, summed.
    ("visits", "i4"),
    ("parent", "i4"),
    ("first_child", "i4"),
    ("sibling", "i4"),
    ("action", "i2"),
    ("seat", "i2"),
    ("offers", "i2"),  # How many candidates have been considered for children.
    ("farthest", "i2"),  # The last city among them.
    ("guesses", "i2", (GUESSES,)),
)


@entry
def search_tree(
    games: Games,
    seat: int,
    key: Key,
    simulations: int,
    used: int,
    beliefs: Array,
    models: Array,
    nodes: Array,
    paths: Paths,
) -> tuple[int, int]:
    """Grow the tree of `used` nodes. Returns the action tried most, and the nodes now in use.

    `nodes` has room for the root, and for NEW_NODES in each simulation.
    """
    board, root = board_of(games, 0), state_of(games.states, 0)
    if used == 0:
        _clear(nodes[ROOT])
        used = 1
    for _ in range(simulations):
        subkey = fold(key, nodes[ROOT].visits)
        draw_models(beliefs, fold(subkey, 0), models)
        models[seat] = SEARCHER
        state = copy_state(root, paths.states, TOUR)
        leaf, used = _descend(board, state, seat, fold(subkey, 1), models, nodes, used, paths)
        roll_out(board, state, seat, fold(subkey, 2), models)
        nodes[ROOT].visits += 1
        while leaf != ROOT:
            nodes[leaf].visits += 1
            nodes[leaf].total += state.agents[nodes[leaf].seat].payoff
            leaf = nodes[leaf].parent

    best = child = nodes[ROOT].first_child
    while child != NO_NODE:
        if (nodes[child].visits, nodes[child].total) > (nodes[best].visits, nodes[best].total):
            best = child
        child = nodes[child].sibling
    return nodes[best].action, used


@inline
def _descend(
    board: Board,
    state: State,
    seat: int,
    key: Key,
    models: Array,
    nodes: Array,
    used: int,
    paths: Paths,
) -> tuple[int, int]:
    """Follow the tree until it grows. Returns the last node, and the number in use.

    The choices of the last step may be incomplete; those made stay with their agents.
    """
    node, room = ROOT, used + NEW_NODES
    while not state.head.over:
        for turn in range(len(state.agents)):
            player = (seat + turn) % len(state.agents)
            if state.agents[player].status != DECIDING:
                continue
            if models[player] == SEARCHER:
                action = _select(board, state, player, nodes, node)
            else:
                action = _guess(board, state, player, models[player], key, nodes[node], paths)
            state.agents[player].action = action
            child = find_child(nodes, node, action)
            if child == NO_NODE:
                child, used = used, used + 1
                _attach(nodes, node, child, player, action)
                if models[player] == SEARCHER or used == room:
                    return child, used
            node = child
        step(board, state)
    return node, used


@inline
def _clear(node: Record) -> None:
    node.total, node.visits, node.offers = 0.0, 0, 0
    node.first_child, node.farthest = NO_NODE, NO_CITY
    for guess in range(GUESSES):
        node.guesses[guess] = NO_ACTION


@inline
def _attach(nodes: Array, parent: int, child: int, seat: int, action: int) -> None:
    node = nodes[child]
    _clear(node)
    node.parent, node.seat, node.action = parent, seat, action
    node.sibling, nodes[parent].first_child = nodes[parent].first_child, child


@inline
def _guess(
    board: Board, state: State, rival: int, model: int, key: Key, node: Record, paths: Paths
) -> int:
    """A heuristic's move. The slow ones are worked out once for each node."""
    place = (
        2 + below(key, -1 - state.head.steps, GUESSES - 2)
        if model == RN2OPT
        else int(model == INSERT2OPT)
    )
    if builds_path(model) and node.guesses[place] != NO_ACTION:
        return node.guesses[place]
    action = heuristic_move(board, state, rival, model, fold(key, rival), HORIZON, paths)
    if builds_path(model):
        node.guesses[place] = action
    return action


@inline
def _select(board: Board, state: State, player: int, nodes: Array, parent: int) -> int:
    """A new candidate if the node has earned one, else the branch with the best upper bound."""
    node = nodes[parent]
    while node.offers * node.offers <= WIDENING * node.visits and node.offers < MAX_OFFERS:
        action = _next_candidate(board, state, player, node)
        if action != NO_ACTION:
            return action
    exploration = ROOT_EXPLORATION if parent == ROOT else EXPLORATION
    exploration *= _stake(board, state) * math.sqrt(math.log(node.visits + 1.0))
    best, highest = retire_action(board), -math.inf
    child = node.first_child
    while child != NO_NODE:
        branch = nodes[child]
        bound = branch.total / branch.visits + exploration / math.sqrt(branch.visits)
        if bound > highest:
            best, highest = branch.action, bound
        child = branch.sibling
    return best


@inline
def _stake(board: Board, state: State) -> float:
    """Roughly what a poor move loses: a city to a rival, or without one a short detour."""
    detour = board.map.cost_per_distance * board.map.longest_trip / 10.0
    return board.map.top_benefit if state.head.in_play > 1 else min(board.map.top_benefit, detour)


@kernel
def _next_candidate(board: Board, state: State, player: int, node: Record) -> int:
    """The node's next action to try, or NO_ACTION for none this time.

    Open cities come from the nearest on. WAIT is fourth. RETIRE is second where the nearest city
    does not repay its own detour, and first where not even winning every city would.
    """
    me = state.agents[player]
    node.offers += 1
    if node.offers == _WAIT_RANK and may_wait(state):
        return wait_action(board)
    after_one_city = node.offers == _RETIRE_RANK and node.farthest != NO_CITY
    if after_one_city and _detour_cost(board, me, node.farthest) > _benefit(board, node.farthest):
        return retire_action(board)

    passed = -1.0 if node.farthest == NO_CITY else distance(board, me.city, node.farthest)
    best, shortest, at_stake = NO_CITY, math.inf, 0.0
    for word in range(len(state.unclaimed)):
        bits = np.int64(state.unclaimed[word])
        while bits:
            city = lowest_city(word, bits)
            bits &= bits - 1
            if is_open(board, state, player, city):
                at_stake += _benefit(board, city)
                length = distance(board, me.city, city)
                if length < shortest and (length, city) > (passed, np.int64(node.farthest)):
                    best, shortest = city, length
    if best != NO_CITY:
        node.farthest = best
        if _detour_cost(board, me, best) < at_stake:
            return best
    return retire_action(board) if node.offers == 1 else NO_ACTION


@inline
def _benefit(board: Board, city: int) -> float:
    return board.cities[BENEFIT, city]


@inline
def _detour_cost(board: Board, agent: Record, city: int) -> float:
    there_and_home = distance(board, agent.city, city) + distance(board, city, agent.home)
    return board.map.cost_per_distance * (there_and_home - distance(board, agent.city, agent.home))
