"""`rollout`: playing a game out, many times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from ctsp_env import Game, GameBatch
from ctsp_env._maps import game_seeds
from ctsp_env._policies import Driver, PolicyLike, deciding_seat, make_for
from ctsp_env._util import checks


def rollout(
    game: Game,
    policies: Sequence[PolicyLike],
    *,
    samples: int = 32,
    seed: int = 0,
    actions: Mapping[int, int] | None = None,
) -> NDArray[np.float64]:
    """Play copies of a game to their end. Compiled policies play without Python.

    Args:
        game: Where they start. It is not changed.
        policies: One for each seat: anything that `make` takes. Objects save making them each time.
        samples: How many copies. They differ only in the policies' random draws.
        seed: Fixes those draws, which are not the real game's.
        actions: First moves for some of the deciding seats, in place of their policies' own.

    Returns:
        Shape (samples, seats): the final payoffs, with all that was won and paid before.

    Raises:
        PolicyError: A policy raised an error or chose an action that is not legal.
        ValueError, TypeError: An argument is unusable.

    Example:
        >>> from ctsp_agents import rollout
        >>> from ctsp_env import Game, Instance
        >>> game = Game(Instance([[0, 0], [100, 0], [10, 0], [70, 0]], homes=[0, 1]))
        >>> rollout(game, ["nn", "nn"], samples=1)
        array([[130.,  90.]])
        >>> rollout(game, ["nn", "nn"], samples=1, actions={0: game.retire_action})
        array([[  0., 120.]])
    """
    if not isinstance(game, Game):
        raise TypeError(f"game must be a Game, such as env.game, not {type(game).__name__}")
    n_agents, samples = game.instance.n_agents, checks.integer("samples", samples, 1)
    if isinstance(policies, str) or not isinstance(policies, Sequence) or len(policies) != n_agents:
        raise ValueError(f"policies must be a list of one for each seat ({n_agents})")
    if not isinstance(actions, Mapping | None):
        raise TypeError(f"actions must map seats to actions, not be {type(actions).__name__}")
    batch = GameBatch(samples, instance=game.instance, teams=game._teams)
    batch.set_game(game)
    states = batch._games.states
    # A stream of its own, since a run with the same `seed` may be playing the real game.
    states.heads["seed"] = game_seeds(checks.seed(seed), np.arange(samples) + 2**62)
    for seat, action in (actions or {}).items():
        action = checks.action(f"the action of seat {seat}", action, game._n_actions)
        if not game.mask(deciding_seat(game, seat))[action]:
            raise ValueError(f"the action of seat {seat}, {action}, is masked")
        states.agents["action"][:, seat] = action
    driver = Driver(batch, [make_for("policies", each) for each in policies])
    driver.seating[:] = np.arange(n_agents)
    driver.advance()
    return batch.payoffs
