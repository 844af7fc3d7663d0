"""The rules of the game. Every environment, look-ahead and solver plays through `step`."""

import math

from ctsp_env._core.distance import distance
from ctsp_env._core.types import (
    BENEFIT,
    DECIDING,
    NO_ACTION,
    NO_CITY,
    RETIRED,
    TRAVELLING,
    WAITING,
    Array,
    Board,
    Record,
    State,
    unsigned,
)
from ctsp_env._jit.decorators import inline, kernel

TOLERANCE = 1e-9


@inline
def before(early: float, late: float) -> bool:
    """Whether `early` is less than `late` and not the same instant. Neither may be negative."""
    return early < late * (1.0 - TOLERANCE)


@inline
def wait_action(board: Board) -> int:
    return board.n_cities


@inline
def retire_action(board: Board) -> int:
    return board.n_cities + 1


@inline
def is_unclaimed(state: State, city: int) -> bool:
    return (state.unclaimed[unsigned(city) >> unsigned(5)] >> (city & 31)) & 1 != 0


@inline
def strike_off(state: State, city: int) -> None:
    """Mark an unclaimed city as claimed."""
    state.unclaimed[city >> 5] ^= 1 << (city & 31)
    state.head.remaining -= 1


@inline
def may_wait(state: State) -> bool:
    return state.head.in_play > 1 and not state.head.stalled


@inline
def is_legal(board: Board, state: State, seat: int, action: int) -> bool:
    agent = state.agents[seat]
    if agent.status != DECIDING:
        return action == wait_action(board)
    if action < wait_action(board):
        return action != agent.city and (state.head.rules.revisits or is_unclaimed(state, action))
    return action == retire_action(board) or may_wait(state)


@inline
def fill_legal(board: Board, state: State, seat: int, mask: Array) -> None:
    """`is_legal` for every action."""
    wait, here = wait_action(board), state.agents[seat].city
    deciding = state.agents[seat].status == DECIDING
    for city in range(wait):
        mask[city] = deciding
    if deciding and not state.head.rules.revisits:
        for city in range(wait):
            mask[city] = is_unclaimed(state, city)
    mask[here] = False
    for action in range(wait, wait + 2):
        mask[action] = is_legal(board, state, seat, action)


@inline
def replacement(board: Board, state: State) -> int:
    """What a masked action becomes."""
    return wait_action(board) if may_wait(state) else retire_action(board)


@kernel
def start(board: Board, state: State) -> None:
    """Put everyone at home at time 0. Homes, speeds, the seed and the options stay."""
    head = state.head
    head.time = 0.0
    head.steps = head.logged = head.remaining = 0
    head.in_play = len(state.agents)
    head.stalled = head.over = head.truncated = False
    for word in range(len(state.unclaimed)):
        state.unclaimed[word] = 0
    for city in range(board.n_cities):
        if board.cities[BENEFIT, city] > 0.0:
            state.unclaimed[city >> 5] |= 1 << (city & 31)
            head.remaining += 1
    for seat in range(len(state.agents)):
        agent = state.agents[seat]
        agent.city = agent.target = agent.home
        agent.status = DECIDING
        agent.action = NO_ACTION
        agent.last_won = NO_CITY
        agent.eta = math.inf
        agent.departed = agent.payoff = agent.distance = 0.0
        agent.visits = agent.wasted = 0
        agent.news = agent.replaced = False
        if is_unclaimed(state, agent.home):
            strike_off(state, agent.home)


@inline
def step(board: Board, state: State) -> None:
    """Play one step. Every deciding agent must hold a legal `action`."""
    head, agents = state.head, state.agents
    someone_left = False
    next_arrival = math.inf
    for seat in range(len(agents)):
        agent = agents[seat]
        if agent.status == DECIDING:
            someone_left |= _act(board, head, agent)
        next_arrival = min(next_arrival, agent.eta)

    head.steps += 1
    head.stalled = False
    if not _wake_waiters(state, someone_left):
        if next_arrival < math.inf:
            _arrive(board, state, next_arrival)
        else:
            head.stalled = _wake_waiters(state, True)

    finished = head.remaining == 0 or head.in_play == 0
    if finished or head.steps >= head.rules.max_cycles:
        head.truncated = not finished
        _settle(board, state)


@inline
def _act(board: Board, head: Record, agent: Record) -> bool:
    """Carry out the agent's action, and say whether that is news to its rivals."""
    action = agent.action
    agent.action = NO_ACTION
    if action == wait_action(board):
        agent.status = WAITING
        return False
    if action == retire_action(board):
        _go_home(board, head, agent)
    else:
        agent.status = TRAVELLING
        agent.departed = head.time
        agent.eta = head.time + _pay_trip(board, agent, action) / agent.speed
    return True


@inline
def _pay_trip(board: Board, agent: Record, city: int) -> float:
    length = distance(board, agent.target, city)
    agent.target = city
    agent.distance += length
    agent.payoff -= board.map.cost_per_distance * length
    return length


@inline
def _go_home(board: Board, head: Record, agent: Record) -> None:
    _pay_trip(board, agent, agent.home)
    agent.city = agent.home
    agent.status = RETIRED
    agent.eta = math.inf
    head.in_play -= 1


@inline
def _wake_waiters(state: State, all_of_them: bool) -> bool:
    """Let the waiters with news decide, or all of them; say whether there were any."""
    woken = False
    for seat in range(len(state.agents)):
        agent = state.agents[seat]
        if agent.status == WAITING and (all_of_them or agent.news):
            agent.status = DECIDING
            agent.news = False
            woken = True
    return woken


@inline
def _arrive(board: Board, state: State, time: float) -> None:
    """Move the clock to `time`, and pay those who arrive then."""
    agents = state.agents
    state.head.time = time
    arrivals = last = 0
    for seat in range(len(agents)):
        agent = agents[seat]
        agent.news = agent.status == WAITING
        if not before(time, agent.eta):
            agent.status = DECIDING
            agent.city = agent.target
            agent.eta = math.inf
            agent.visits += 1
            agent.wasted += not is_unclaimed(state, agent.city)
            arrivals += 1
            last = seat
    if arrivals == 1:  # Nearly always, and worth not searching for ties.
        if is_unclaimed(state, agents[last].city):
            _pay_benefit(board, agents[last], 1)
            strike_off(state, agents[last].city)
    else:
        _share_benefits(board, state)


@inline
def _pay_benefit(board: Board, agent: Record, sharers: int) -> None:
    agent.payoff += board.cities[BENEFIT, agent.city] / sharers
    agent.last_won = agent.city


@kernel
def _share_benefits(board: Board, state: State) -> None:
    """Split each unclaimed city among the agents that stand in it, having just arrived."""
    agents = state.agents
    for seat in range(len(agents)):
        city = agents[seat].city
        if is_unclaimed(state, city):
            sharers = 0
            for other in range(len(agents)):
                sharers += agents[other].city == city
            for other in range(len(agents)):
                if agents[other].city == city:
                    _pay_benefit(board, agents[other], sharers)
            strike_off(state, city)


@inline
def _settle(board: Board, state: State) -> None:
    """End the game: trips under way are wasted, and everyone goes home."""
    state.head.over = True
    for seat in range(len(state.agents)):
        agent = state.agents[seat]
        if agent.status == TRAVELLING:
            agent.visits += 1
            agent.wasted += 1
        if agent.status != RETIRED:
            _go_home(board, state.head, agent)
