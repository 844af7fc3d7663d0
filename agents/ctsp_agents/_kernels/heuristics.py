"""The compiled heuristics: what kinds there are, and the one place that turns a kind into a move.

All other code asks about a kind by its properties. CONTRIBUTING.md tells how to add one.
"""

from typing import NamedTuple

from ctsp_agents._kernels.greedy import ah_move, nn_move, random_move, rn_move
from ctsp_agents._kernels.paths import PLAN, Paths, grow_subtour, play_forward, two_opt
from ctsp_env._core.rng import Key
from ctsp_env._core.types import Board, State, copy_state
from ctsp_env._jit.decorators import inline, kernel, shared


class Kind(NamedTuple):
    """A compiled heuristic's name and properties.

    Attributes:
        is_random: Its move depends on its key. Hyper then plays several imaginary tours of it.
        builds_path: It goes to the first city of a path of up to `horizon` cities, and
            `build_path` plays it. `greedy_move` plays the others.
        only_unclaimed: It never waits or goes to a claimed city, which saves Hyper some work.
        is_native: Hyper knows it by its kind. Otherwise it is a guest there, like any policy.
    """

    name: str
    is_random: bool = False
    builds_path: bool = False
    only_unclaimed: bool = False
    is_native: bool = True


KINDS: list[Kind] = []


def _add(name: str, **properties: bool) -> int:
    KINDS.append(Kind(name, **properties))
    return len(KINDS) - 1


# A kind's number keys Hyper's random draws, so a new kind goes at the end.
NN = _add("nn", only_unclaimed=True)
RN = _add("rn", only_unclaimed=True, is_random=True)
AH = _add("ah")
NN2OPT = _add("nn2opt", only_unclaimed=True, builds_path=True)
RN2OPT = _add("rn2opt", only_unclaimed=True, builds_path=True, is_random=True)
INSERT2OPT = _add("insert2opt", only_unclaimed=True, builds_path=True)
RANDOM = _add("random", is_random=True, is_native=False)
NN2OPT_LITERAL = _add("nn2opt(reading=literal)", only_unclaimed=True, builds_path=True)
RN2OPT_LITERAL = _add(
    "rn2opt(reading=literal)", only_unclaimed=True, builds_path=True, is_random=True
)


@inline
def greedy_move(board: Board, state: State, seat: int, kind: int, key: Key) -> int:
    """The move of a heuristic that builds no path."""
    if kind == NN:
        return nn_move(board, state, seat)
    if kind == RN:
        return rn_move(board, state, seat, key)
    if kind == AH:
        return ah_move(board, state, seat)
    if kind == RANDOM:
        return random_move(board, state, seat, key)
    raise ValueError("greedy_move has no branch for this kind of heuristic")


@kernel
def build_path(
    board: Board, state: State, seat: int, kind: int, key: Key, horizon: int, paths: Paths
) -> int:
    """Put the heuristic's path in `paths.path[0]`, from here on; return its count of cities."""
    plan, path = copy_state(state, paths.states, PLAN), paths.path[0]
    path[0] = plan.agents[seat].city
    is_literal = kind == NN2OPT_LITERAL or kind == RN2OPT_LITERAL
    if kind == NN2OPT or kind == RN2OPT or is_literal:
        stops = play_forward(board, plan, seat, is_random(kind), is_literal, key, horizon, path)
    elif kind == INSERT2OPT:
        stops = grow_subtour(board, plan, seat, horizon, path, paths.gaps)
    else:
        raise ValueError("build_path has no branch for this kind of heuristic")
    if stops > 2:
        two_opt(board, path[:stops], is_literal, paths.path[1], paths.lengths)
    return stops


@inline
def heuristic_move(
    board: Board, state: State, seat: int, kind: int, key: Key, horizon: int, paths: Paths
) -> int:
    """The move of any heuristic. One whose path is empty moves as nn does."""
    if not builds_path(kind):
        return greedy_move(board, state, seat, kind, key)
    if build_path(board, state, seat, kind, key, horizon, paths) > 1:
        return paths.path[0, 1]
    return nn_move(board, state, seat)


def _kinds_that(has: str) -> int:
    """A bit for each kind with a property, since a kernel cannot read KINDS."""
    return sum(getattr(kind, has) << number for number, kind in enumerate(KINDS))


_RANDOM, _PATHS, _UNCLAIMED = map(_kinds_that, ("is_random", "builds_path", "only_unclaimed"))


@shared
def _is_among(kinds: int, kind: int) -> bool:
    return 0 <= kind < 63 and kinds >> kind & 1 == 1


@shared
def is_random(kind: int) -> bool:
    return _is_among(_RANDOM, kind)


@shared
def builds_path(kind: int) -> bool:
    return _is_among(_PATHS, kind)


@shared
def only_unclaimed(kind: int) -> bool:
    return _is_among(_UNCLAIMED, kind)


# Hyper's native kinds, by name.
LOW_LEVEL = {kind.name: number for number, kind in enumerate(KINDS) if kind.is_native}
