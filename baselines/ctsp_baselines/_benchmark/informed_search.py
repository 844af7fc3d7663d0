"""`InformedSearch`: an attacker that is told its victim's policy, but not the victim's draws."""

import numpy as np

from ctsp_agents._learned import shipped_league
from ctsp_env import Game, GameBatch, Policy, PolicyError
from ctsp_env._core.types import Array
from ctsp_env._policies import Driver

_MOVES, _SAMPLES = 6, 8  # It tries league's best moves, each in this many games.
_STEPS_AHEAD = 20  # For each agent. On a small map that is the rest of the game.


class InformedSearch(Policy):
    """Plays each of a few moves out, with `league` in its own seat and the victim in the others.

    It takes the move that gives the largest mean lead.
    """

    _name = "attacker"

    def __init__(self, victim: Policy) -> None:
        self._victim, self._league = victim, shipped_league()

    def act(self, game: Game, seat: int) -> int:
        observed = self._league._view.observe(game, *game._address(seat))
        logits = self._league.network(observed.flats)[0][0]
        ranked = [
            choice for choice in np.argsort(-logits, kind="stable") if observed.masks[0, choice]
        ]
        moves = np.array(list(dict.fromkeys(observed.moves[0, ranked]))[:_MOVES])
        try:
            return int(moves[self._leads(game, seat, moves).argmax() if len(moves) > 1 else 0])
        except PolicyError:  # The victim need not cope with games that it did not play itself.
            return int(moves[0])

    def _leads(self, game: Game, seat: int, moves: Array) -> Array:
        n_agents, start = game.instance.n_agents, game.copy()
        start._set_max_cycles(min(game.max_cycles, game.steps + _STEPS_AHEAD * n_agents))
        batch = GameBatch(len(moves) * _SAMPLES, instance=game.instance)
        batch.set_game(start)
        # Seeds of its own. Every move meets the same ones, so that luck does not choose.
        seeds = self.rng(game, seat).integers(2**63, size=_SAMPLES, dtype=np.uint64)
        batch._games.states.heads["seed"] = np.tile(seeds, len(moves))
        batch._games.states.agents["action"][:, seat] = moves.repeat(_SAMPLES)
        driver, is_victim = Driver(batch, [self._league, self._victim]), np.arange(n_agents) != seat
        driver.seating[:] = is_victim
        driver.advance()
        leads = batch.payoffs[:, seat] - batch.payoffs[:, is_victim].mean(axis=1)
        return np.asarray(leads.reshape(len(moves), _SAMPLES).mean(axis=1))
