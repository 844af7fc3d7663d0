"""The whole step of `parallel_env`, in one call."""

from ctsp_env._core.observation import fill_mask, observe_everyone
from ctsp_env._core.referee import PLAYED, try_step
from ctsp_env._core.types import DECIDING, Array, Games, state_of
from ctsp_env._jit.decorators import entry, record_type

# What `parallel_env` turns into each agent's reward and info.
SEAT_INFO = record_type(
    ("reward", "f8"),
    ("payoff", "f8"),
    ("distance", "f8"),
    ("visits", "i8"),
    ("wasted", "i8"),
    ("time", "f8"),
    ("deciding", "?"),
    ("replaced", "?"),
    ("over", "?"),
)


@entry
def step_and_observe(
    games: Games,
    actions: Array,
    strict: bool,
    move: bool,
    flats: Array,
    masks: Array,
    summary: Array,
) -> int:
    """Play a step, if `move`, and fill the outputs. Returns what `try_step` does.

    `flats` and `masks` have no rows if they are left to a view.
    """
    state = state_of(games.states, 0)
    for seat in range(len(actions)):
        summary[seat].reward = -state.agents[seat].payoff
    outcome = try_step(games, actions, strict) if move else PLAYED
    for seat in range(len(actions)):
        agent, row = state.agents[seat], summary[seat]
        row.reward += agent.payoff
        row.payoff, row.distance, row.time = agent.payoff, agent.distance, state.head.time
        row.visits, row.wasted, row.over = agent.visits, agent.wasted, state.head.over
        row.deciding, row.replaced = agent.status == DECIDING, agent.replaced
    for seat in range(len(masks)):
        fill_mask(games, 0, seat, masks[seat])
    if len(flats):
        observe_everyone(games, 0, flats)
    return outcome
