"""`expert`: search that `league`'s network guides. docs/champions.md explains it."""

import functools
from typing import Any

import numpy as np

from ctsp_agents._expert._kernels.rivals import MODELS, PRIOR, Guide, Scripts, update_beliefs
from ctsp_agents._expert._kernels.tree import BRANCHES, NODE, search_tree
from ctsp_agents._hyper import Hyper
from ctsp_agents._kernels.workspace import HYPER, new_workspace
from ctsp_agents._learned import shipped_league
from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.forward import new_tape
from ctsp_agents._learned.network import Network, new_scores
from ctsp_agents._learned.view import new_scratch
from ctsp_agents._planner import _memory
from ctsp_agents._planner._kernels.tree import ROOT
from ctsp_agents._planner._memory import Memory
from ctsp_env import Game, Policy
from ctsp_env._core.storage import fork, with_longer_logs
from ctsp_env._core.types import Array
from ctsp_env._jit.direct_call import direct
from ctsp_env._policies import deciding_seat
from ctsp_env._util import checks

_FULL_EFFORT_CITIES = 20
_ROUNDS = 20  # Between them it sees Ctrl-C, and stops if the choice is settled.
_MAX_AGENTS_FOR_HYPER = 6  # With more, Hyper is too slow to simulate.
_LOG_ROOM = 60  # Moves of each agent that a simulation may add.
_update_beliefs, _search_tree = direct(update_beliefs), direct(search_tree)


class Expert(Policy):
    """`expert`: works out its rivals from their moves, and searches with `league`'s network.

    Args:
        effort: Simulations for each move on up to 20 cities, from 1 to 100,000. Larger maps get
            fewer in proportion, so that a move takes about as long.
        seed: As for every `Policy`.
    """

    def __init__(self, *, effort: int = 1000, seed: int = 0) -> None:
        super().__init__(seed=seed)
        self._effort = checks.integer("effort", effort, 1, 100_000)

    @property
    def effort(self) -> int:
        """Simulations for each move on up to 20 cities."""
        return self._effort

    def _definition(self) -> dict[str, Any]:
        return {"effort": self._effort}

    def act(self, game: Game, seat: int) -> int:
        """The action of `seat`. Raises ValueError unless it is deciding."""
        search = _Search(self, game, deciding_seat(game, seat))
        share = min(1, _FULL_EFFORT_CITIES / game.instance.n_cities)
        # The first simulation only lists the choices.
        return search.best_move(search.beliefs(), 1 + round(self._effort * share))


@functools.cache
def _network() -> Network:
    return shipped_league().network


class _Search:
    """One decision: the memory that its kernels work in, and the calls to them."""

    def __init__(self, expert: Expert, game: Game, seat: int) -> None:
        self.expert, self.game, self.seat = expert, game, seat
        self.n_agents, self.copy = game.instance.n_agents, fork(game._games)
        while self.copy.moves.shape[1] < game._head("logged") + _LOG_ROOM * self.n_agents:
            self.copy = with_longer_logs(self.copy)
        weights, hyper = _network().packed, Hyper()._params()
        guide = Guide(
            weights,
            new_scratch(self.copy),
            new_tape(weights, 1),
            np.empty((1, layout.INPUT_SIZE), np.float32),
            *new_scores(1),
            np.empty(layout.CHOICES, np.int64),
            np.empty(layout.CHOICES),
        )
        paths, workspace = new_workspace(hyper, game.instance.n_cities, self.n_agents)
        self.tools = guide, Scripts(paths, hyper, workspace)

    def beliefs(self) -> Array:
        """Shape (seats, MODELS). They are carried on from the seat's last decision, if recalled."""
        # The cache is the planner's too. Its keys have an effort, never 0, in the second place.
        game, owner = self.game, (self.expert.seed, 0, self.seat)
        earlier = _memory.recall(game, owner, self.seat) or self._first_memory()
        # The key is the same all game long, so beliefs do not depend on when they were updated.
        beliefs, key = earlier.beliefs.copy(), np.uint64(self.expert.seed ^ game.seed)
        _update_beliefs(self.copy, self.seat, earlier.moves_seen, key, beliefs, *self.tools)
        _memory.remember(game, owner, Memory(game._head("logged"), beliefs, earlier.route))
        return beliefs

    def _first_memory(self) -> Memory:
        prior = np.array(PRIOR)
        prior[MODELS.index(HYPER)] *= self.n_agents <= _MAX_AGENTS_FOR_HYPER
        return Memory(0, np.tile(prior / prior.sum(), (self.n_agents, 1)), np.zeros(0, "i2"))

    def best_move(self, beliefs: Array, simulations: int) -> int:
        """The choice that the search tries most."""
        nodes = np.empty((1 + simulations) * (BRANCHES + 3 * self.n_agents), NODE)
        key = np.uint64(self.expert.rng(self.game, self.seat).bit_generator.random_raw())
        search, used, left = (self.game._games, self.copy, self.seat, key), 0, simulations
        while True:
            count = min(left, max(16, simulations // _ROUNDS))
            used, left = (
                _search_tree(*search, count, used, beliefs, nodes, *self.tools),
                left - count,
            )
            choices = nodes[ROOT + 1 : min(used, ROOT + 1 + BRANCHES)]
            choices = choices[choices["parent"] == ROOT]
            best, *others = choices[np.lexsort((-choices["total"], -choices["visits"]))]
            if not others or best["visits"] - others[0]["visits"] >= left:
                return int(best["action"])
