"""Monte Carlo tree search for the best response to the expert's beliefs.

Each simulation begins with a given choice, and draws a model for each rival. A searcher, like the
expert, then chooses by PUCT for its own payoff, with the network's probabilities as priors and its
value at the leaves. Any other model makes its own moves. Choices of one step are branches in turn,
the expert's first, so it never plans on seeing a rival's, and cautiously takes a searcher to see
its own.
"""

import math

from ctsp_agents._expert._kernels.rivals import (
    MODELS,
    NETWORK,
    NETWORK_TEMPERATURE,
    Guide,
    Scripts,
    consult,
    scripted_move,
)
from ctsp_agents._kernels.heuristics import is_random
from ctsp_agents._kernels.workspace import HYPER
from ctsp_agents._learned._kernels.choice import choose, softmax
from ctsp_agents._search._kernels.rivals import SEARCHER, draw_model
from ctsp_agents._search._kernels.tree import NO_NODE, ROOT, find_child, payoff_at_home
from ctsp_env._core.referee import log_is_full, play_step
from ctsp_env._core.rng import Key, below, fold, uniform
from ctsp_env._core.types import (
    DECIDING,
    NO_ACTION,
    RETIRED,
    Array,
    Games,
    board_of,
    copy_state,
    state_of,
)
from ctsp_env._jit.decorators import entry, inline, kernel, record_type

BRANCHES = 8  # The most choices that a searcher considers at a node below the root.
SAMPLES = 12  # A node caches this many moves of each random model.
LEAST_PRIOR = 0.01  # A choice that is no likelier than this is not among them.
# The network's probabilities are flattened a great deal: it has learned what is good against any
# rival, and the best reply to a known one is often a move that it thinks unlikely.
TEMPERATURE = 4.0
EXPLORATION = 2.5  # PUCT's constant, in top benefits,
UNTRIED_PENALTY = 0.1  # and how much worse than the tried choices an untried one is taken to be.

_SEARCHES = MODELS.index(SEARCHER)
_OUT_OF_NODES = -1

NODE = record_type(
    ("total", "f8"),  # The final payoffs of the seat that chose this branch, summed over
    ("visits", "i4"),  # the simulations in which that seat searched.
    ("prior", "f4"),  # 0 for a move that only other models make.
    ("parent", "i4"),
    ("first_child", "i4"),
    ("sibling", "i4"),
    ("action", "i2"),
    ("seat", "i2"),
    ("is_expanded", "?"),
    ("guesses", "i2", (len(MODELS) * SAMPLES,)),
)
# A seat's part in one simulation.
SEAT = record_type(
    ("model", "i8"),  # A place in MODELS.
    ("payoff", "f8"),  # The latest estimate of its final one, in top benefits.
    ("is_pending", "?"),  # Whether it chose inside the tree, and has not yet reached a leaf.
)


@entry
def grow_tree(
    real: Games,
    games: Games,
    seat: int,
    key: Key,
    choice: int,
    simulations: int,
    used: int,
    beliefs: Array,
    seats: Array,
    nodes: Array,
    guide: Guide,
    scripts: Scripts,
) -> int:
    """Simulate a child of the root, playing in `games`. Returns the number of nodes now in use.

    If none is `used` yet, it only makes the root, and after it a node for each choice, best first.
    Both jobs share a kernel so that the network compiles once.
    """
    if used == 0:
        used = _attach(nodes, ROOT, ROOT, seat, NO_ACTION)  # ROOT is NO_NODE, so it has no child.
        consult(real, seat, guide)
        return _expand(nodes, ROOT, used, seat, len(guide.moves), 0.0, guide)
    for _ in range(simulations):
        copy_state(state_of(real.states, 0), games.states, 0)
        for city in range(real.winners.shape[1]):
            games.winners[0, city] = real.winners[0, city]
        # Every choice meets the same draws in turn, so luck cancels when they are compared.
        draws = fold(key, -1 - nodes[choice].visits)
        for player in range(len(seats)):
            drawn = draw_model(beliefs[player], uniform(draws, player))
            seats[player].model = _SEARCHES if player == seat else drawn
            seats[player].is_pending = player == seat
            games.states.agents[0, player].action = NO_ACTION
        leaf, used = _simulate(games, choice, key, draws, seats, nodes, used, guide, scripts)
        if leaf == _OUT_OF_NODES:
            break
        while leaf != ROOT:
            node = nodes[leaf]
            if seats[node.seat].model == _SEARCHES:
                node.visits += 1
                node.total += seats[node.seat].payoff
            leaf = node.parent
    return used


@inline
def _simulate(
    games: Games,
    node: int,
    key: Key,
    draws: Key,
    seats: Array,
    nodes: Array,
    used: int,
    guide: Guide,
    scripts: Scripts,
) -> tuple[int, int]:
    """Play until no searcher is pending. Returns the last node, and the number in use.

    The network values only a seat that is deciding, so each searcher needs a leaf of its own.
    """
    board, state, seat = board_of(games, 0), state_of(games.states, 0), nodes[node].seat
    state.agents[seat].action = nodes[node].action
    while True:
        for turn in range(len(seats)):
            player = (seat + turn) % len(seats)
            agent, part = state.agents[player], seats[player]
            if agent.status != DECIDING or agent.action != NO_ACTION:
                continue
            if used + BRANCHES > len(nodes):
                return _OUT_OF_NODES, used
            if part.model == _SEARCHES:
                part.is_pending = nodes[node].is_expanded
                if not part.is_pending:
                    consult(games, player, guide)
                    used = _expand(nodes, node, used, player, BRANCHES, LEAST_PRIOR, guide)
                    part.payoff = agent.payoff / board.map.top_benefit + guide.values[0]
                    if not _any_pending(seats):
                        return node, used
                node = _select(nodes, node)
            else:
                sample = below(fold(draws, player), state.head.steps, SAMPLES)
                move = _guess(games, player, part.model, sample, key, nodes, node, guide, scripts)
                node, used = _child(nodes, node, used, player, move)
            agent.action = nodes[node].action
        play_step(games, 0, board, state)
        for player in range(len(seats)):
            agent, part = state.agents[player], seats[player]
            if part.is_pending and (agent.status == RETIRED or log_is_full(games, state)):
                part.payoff = payoff_at_home(board, agent) / board.map.top_benefit
                part.is_pending = False
        if not _any_pending(seats):
            return node, used


@inline
def _any_pending(seats: Array) -> bool:
    pending = False
    for player in range(len(seats)):
        pending |= seats[player].is_pending
    return pending


@inline
def _attach(nodes: Array, parent: int, child: int, seat: int, action: int) -> int:
    """Returns the next free node."""
    node = nodes[child]
    node.total, node.visits, node.prior = 0.0, 0, 0.0
    node.parent, node.seat, node.action = parent, seat, action
    node.first_child, node.is_expanded = NO_NODE, False
    for place in range(len(MODELS) * SAMPLES):
        node.guesses[place] = NO_ACTION
    node.sibling, nodes[parent].first_child = nodes[parent].first_child, child
    return child + 1


@inline
def _child(nodes: Array, parent: int, used: int, seat: int, action: int) -> tuple[int, int]:
    """The branch of this action, made if need be, and the number of nodes in use."""
    child = find_child(nodes, parent, action)
    if child == NO_NODE:
        return used, _attach(nodes, parent, used, seat, action)
    return child, used


@inline
def _expand(
    nodes: Array, parent: int, used: int, seat: int, most: int, least: float, guide: Guide
) -> int:
    """Give a node the choices that the network likes best."""
    chances = guide.chances
    softmax(guide.logits[0], guide.moves, TEMPERATURE, chances)
    for _ in range(most):
        best = chances.argmax()
        if chances[best] <= least:
            break
        child, used = _child(nodes, parent, used, seat, guide.moves[best])
        nodes[child].prior, chances[best] = chances[best], 0.0
    nodes[parent].is_expanded = True
    return used


@inline
def _select(nodes: Array, parent: int) -> int:
    visits, total, child = 0, 0.0, nodes[parent].first_child
    while child != NO_NODE:
        visits, total = visits + nodes[child].visits, total + nodes[child].total
        child = nodes[child].sibling
    untried = total / max(visits, 1) - UNTRIED_PENALTY
    exploration = EXPLORATION * math.sqrt(visits + 2.0)
    best = child = nodes[parent].first_child
    highest = -math.inf
    while child != NO_NODE:
        branch = nodes[child]
        mean = branch.total / branch.visits if branch.visits else untried
        bound = mean + exploration * branch.prior / (1 + branch.visits)
        if branch.prior > 0 and bound > highest:
            best, highest = child, bound
        child = branch.sibling
    return best


@kernel
def _guess(
    games: Games,
    rival: int,
    index: int,
    sample: int,
    key: Key,
    nodes: Array,
    node: int,
    guide: Guide,
    scripts: Scripts,
) -> int:
    """One sample of a model's move. Sibling nodes make the same draws, so they compare fairly."""
    model, guesses = MODELS[index], nodes[node].guesses
    key = fold(fold(key, state_of(games.states, 0).head.steps), rival)
    if not (is_random(model) or model == HYPER or model == NETWORK):
        sample = 0
    if guesses[index * SAMPLES + sample] != NO_ACTION:
        return guesses[index * SAMPLES + sample]
    if model == NETWORK:
        consult(games, rival, guide)
        for each in range(SAMPLES):
            move = choose(guide.logits[0], guide.moves, NETWORK_TEMPERATURE, fold(key, each))
            guesses[index * SAMPLES + each] = move
    else:
        move = scripted_move(games, rival, model, fold(key, sample), scripts)
        guesses[index * SAMPLES + sample] = move
    return guesses[index * SAMPLES + sample]
