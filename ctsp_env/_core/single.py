"""The single environment's whole step, in one call."""

from ctsp_env._core.jit import entry
from ctsp_env._core.observing import fill_mask, observe_everyone
from ctsp_env._core.referee import PLAYED, try_step
from ctsp_env._core.types import DECIDING, Array, Games, state_of

# The columns of the summary that the single environment turns into rewards and infos.
SUMMARY = (
    *("reward", "payoff", "distance", "visits", "wasted"),
    *("time", "deciding", "replaced", "over"),
)


@entry
def step_and_show(
    games: Games,
    actions: Array,
    strict: bool,
    move: bool,
    flats: Array,
    masks: Array,
    summary: Array,
) -> int:
    """Play a step, if `move`, and fill the outputs. Returns what `try_step` does."""
    state = state_of(games.states, 0)
    for seat in range(len(actions)):
        summary[seat, 0] = -state.agents[seat].payoff
    outcome = try_step(games, actions, strict) if move else PLAYED
    for seat in range(len(actions)):
        fill_mask(games, 0, seat, masks[seat])
        agent, row = state.agents[seat], summary[seat]
        row[0] += agent.payoff
        row[1], row[2], row[3], row[4] = agent.payoff, agent.distance, agent.visits, agent.wasted
        row[5], row[6], row[7] = state.head.time, agent.status == DECIDING, agent.replaced
        row[8] = state.head.over
    observe_everyone(games, 0, flats)
    return outcome
