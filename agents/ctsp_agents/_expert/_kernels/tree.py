"""Monte Carlo tree search for the best response to the expert's beliefs.

Each simulation draws a model for each rival, which then makes its own moves. The expert chooses by
PUCT, with the network's probabilities as priors and its value at the leaves. Choices of one step
are branches in turn, the expert's first, so it never plans on seeing a rival's.
"""

import math

from ctsp_agents._expert._kernels.rivals import (
    MODELS,
    Guide,
    Scripts,
    consult,
    is_network,
    scripted_move,
    temperature_of,
)
from ctsp_agents._kernels.heuristics import is_random
from ctsp_agents._kernels.workspace import HYPER
from ctsp_agents._learned._kernels.choice import choose, softmax
from ctsp_agents._planner._kernels.rivals import draw_model
from ctsp_agents._planner._kernels.rollout import payoff_at_home
from ctsp_agents._planner._kernels.tree import NO_NODE, ROOT, find_child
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

BRANCHES = 8  # The most choices of its own that it considers at a node.
SAMPLES = 12  # A node caches this many moves of each random model.
LEAST_PRIOR = 0.01  # A choice that is less likely than this is not considered.
# The network's probabilities are flattened a great deal: it has learned what is good against any
# rival, and the best reply to a known one is often a move that it thinks unlikely.
ROOT_TEMPERATURE, TEMPERATURE = 7.0, 4.0
EXPLORATION = 2.5  # PUCT's constant, in top benefits,
UNTRIED_PENALTY = 0.1  # and how much worse than its parent an untried choice is taken to be.

NODE = record_type(
    ("total", "f8"),  # The expert's final payoffs in top benefits, summed over the visits.
    ("prior", "f4"),
    ("visits", "i4"),
    ("parent", "i4"),
    ("first_child", "i4"),
    ("sibling", "i4"),
    ("action", "i2"),
    ("guesses", "i2", (len(MODELS) * SAMPLES,)),
)


@entry
def search_tree(
    real: Games,
    games: Games,
    seat: int,
    key: Key,
    simulations: int,
    used: int,
    beliefs: Array,
    nodes: Array,
    guide: Guide,
    scripts: Scripts,
) -> int:
    """Grow the tree of `used` nodes, playing in `games`. Returns the number now in use."""
    if used == 0:
        used = _attach(nodes, ROOT, ROOT, NO_ACTION, 1.0)  # ROOT is NO_NODE, so it has no child.
    for _ in range(simulations):
        copy_state(state_of(real.states, 0), games.states, 0)
        for city in range(real.winners.shape[1]):
            games.winners[0, city] = real.winners[0, city]
        leaf, used, payoff = _simulate(games, seat, key, beliefs, nodes, used, guide, scripts)
        if _is_full(games, nodes, used):  # The simulation may have been cut short.
            break
        while True:
            nodes[leaf].visits += 1
            nodes[leaf].total += payoff
            if leaf == ROOT:
                break
            leaf = nodes[leaf].parent
    return used


@inline
def _simulate(
    games: Games,
    seat: int,
    key: Key,
    beliefs: Array,
    nodes: Array,
    used: int,
    guide: Guide,
    scripts: Scripts,
) -> tuple[int, int, float]:
    """Returns the last node, the number in use, and the payoff expected in top benefits."""
    board, state = board_of(games, 0), state_of(games.states, 0)
    me, unit, node = state.agents[seat], board.map.top_benefit, ROOT
    draws = fold(key, -1 - nodes[ROOT].visits)
    while me.status != RETIRED and not (_is_full(games, nodes, used) or log_is_full(games, state)):
        if me.status == DECIDING:
            if nodes[node].first_child == NO_NODE:
                consult(games, seat, guide)
                return node, _expand(nodes, node, used, guide), me.payoff / unit + guide.values[0]
            node = _select(nodes, node)
            me.action = nodes[node].action
        for rival in range(len(state.agents)):
            if rival != seat and state.agents[rival].status == DECIDING:
                index = draw_model(beliefs[rival], uniform(draws, rival))
                sample = below(fold(draws, rival), state.head.steps, SAMPLES)
                action = _guess(games, rival, index, sample, key, nodes, node, guide, scripts)
                state.agents[rival].action = action
                child = find_child(nodes, node, action)
                if child == NO_NODE:
                    child, used = used, _attach(nodes, node, used, action, 1.0)
                node = child
        play_step(games, 0, board, state)
    return node, used, payoff_at_home(board, me) / unit


@inline
def _is_full(games: Games, nodes: Array, used: int) -> bool:
    """Whether one more step could run out of nodes."""
    return used + BRANCHES + games.states.agents.shape[1] > len(nodes)


@inline
def _attach(nodes: Array, parent: int, child: int, action: int, prior: float) -> int:
    """Returns the next free node."""
    node = nodes[child]
    node.total, node.visits, node.first_child = 0.0, 0, NO_NODE
    node.parent, node.action, node.prior = parent, action, prior
    for place in range(len(MODELS) * SAMPLES):
        node.guesses[place] = NO_ACTION
    node.sibling, nodes[parent].first_child = nodes[parent].first_child, child
    return child + 1


@inline
def _expand(nodes: Array, parent: int, used: int, guide: Guide) -> int:
    """Give a node the choices that the network likes best."""
    chances = guide.chances
    softmax(
        guide.logits[0], guide.moves, ROOT_TEMPERATURE if parent == ROOT else TEMPERATURE, chances
    )
    for rank in range(BRANCHES):
        best = chances.argmax()
        if rank > 0 and chances[best] < LEAST_PRIOR:
            break
        used = _attach(nodes, parent, used, guide.moves[best], chances[best])
        chances[best] = 0.0
    return used


@inline
def _select(nodes: Array, parent: int) -> int:
    node = nodes[parent]
    untried = node.total / node.visits - UNTRIED_PENALTY if node.visits else 0.0
    exploration = EXPLORATION * math.sqrt(node.visits + 1.0)
    best, highest, child = node.first_child, -math.inf, node.first_child
    while child != NO_NODE:
        branch = nodes[child]
        mean = branch.total / branch.visits if branch.visits else untried
        bound = mean + exploration * branch.prior / (1 + branch.visits)
        if bound > highest:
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
    if not (is_random(model) or model == HYPER or is_network(model)):
        sample = 0
    if guesses[index * SAMPLES + sample] != NO_ACTION:
        return guesses[index * SAMPLES + sample]
    if is_network(model):
        consult(games, rival, guide)
        for each in range(SAMPLES):
            move = choose(guide.logits[0], guide.moves, temperature_of(model), fold(key, each))
            guesses[index * SAMPLES + each] = move
    else:
        move = scripted_move(games, rival, model, fold(key, sample), scripts)
        guesses[index * SAMPLES + sample] = move
    return guesses[index * SAMPLES + sample]
