"""`expert`: search that `league`'s network guides. docs/champions.md explains it."""

import functools
import math
import threading

import numpy as np

from ctsp_agents._expert._kernels.rivals import MODELS, PRIOR, Guide, Scripts, update_beliefs
from ctsp_agents._expert._kernels.tree import BRANCHES, NODE, SEAT, grow_tree
from ctsp_agents._hyper import Hyper
from ctsp_agents._kernels.workspace import HYPER, new_workspace
from ctsp_agents._learned import shipped_league
from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.forward import new_tape
from ctsp_agents._learned.network import Network, new_scores
from ctsp_agents._learned.view import new_scratch
from ctsp_agents._search import SIMULATIONS_PER_CALL, Searcher
from ctsp_agents._search._kernels.tree import ROOT
from ctsp_agents._search.memory import Memory, recall, remember
from ctsp_env import Game
from ctsp_env._core.storage import fork
from ctsp_env._core.types import MOVE, Array, Record
from ctsp_env._jit.direct_call import direct
from ctsp_env._policies import deciding_seat

_FULL_EFFORT_CITIES, _LEAST_SHARE = 20, 1 / 6
_MAX_CHOICES, _SIMULATIONS_PER_CHOICE = 8, 6  # Less effort compares fewer of the best choices.
# In top benefits, for the log of a choice's prior. It keeps the expert from unlikely moves that
# gain only a little, or only against a rival that it has modelled well.
_PRIOR_WEIGHT = 0.07
_MAX_AGENTS_FOR_HYPER = 6  # With more, Hyper is too slow to simulate.
_LOG_ROOM = 60  # Moves of each agent that a simulation may add.
_update_beliefs = direct(update_beliefs)
_grow_tree = direct(grow_tree)


class Expert(Searcher):
    """`expert`: works out its rivals from their moves, and searches with `league`'s network.

    Args:
        effort: Simulations for each move on up to 20 cities, from 1 to 100,000. Larger maps get
            fewer in proportion, down to a sixth, since each takes longer.
        seed: As for every `Policy`.
    """

    _is_self_contained = True

    def __init__(self, *, effort: int = 600, seed: int = 0) -> None:
        super().__init__(effort, seed)

    def act(self, game: Game, seat: int) -> int:
        """Choose an action.

        Args:
            game, seat: The game, and the seat to act for.

        Returns:
            A city, `game.wait_action` or `game.retire_action`.

        Raises:
            ValueError: The seat is not deciding.
        """
        seat = deciding_seat(game, seat)
        search = _Search(self, game._unsalted_for(seat), seat)
        share = min(max(_FULL_EFFORT_CITIES / game.instance.n_cities, _LEAST_SHARE), 1)
        return search.best_move(search.beliefs(), round(self._effort * share))


@functools.cache
def _network() -> Network:
    return shipped_league().network


@functools.lru_cache(maxsize=16)  # Making these takes as long as 15 simulations.
def _tools(n_cities: int, n_agents: int, thread: int) -> tuple[Guide, Scripts]:
    """Working memory for one thread. It carries nothing from one decision to the next."""
    weights, hyper = _network().packed, Hyper()._params()
    guide = Guide(
        weights,
        new_scratch(n_cities, n_agents),
        new_tape(weights, 1),
        np.empty((1, layout.INPUT_SIZE), np.float32),
        *new_scores(1),
        np.empty(layout.CHOICES, np.int64),
        np.empty(layout.CHOICES),
    )
    paths, workspace = new_workspace(hyper, n_cities, n_agents)
    return guide, Scripts(paths, hyper, workspace)


class _Search:
    """One decision: a copy of the game to play in, and the calls to the kernels."""

    def __init__(self, expert: Expert, game: Game, seat: int) -> None:
        self.expert, self.game, self.seat = expert, game, seat
        self.n_agents, logged = game.instance.n_agents, game._head("logged")
        log = np.zeros((1, logged + _LOG_ROOM * self.n_agents), MOVE)
        log[:, :logged] = game._games.moves[:, :logged]
        self.copy = fork(game._games)._replace(moves=log)
        self.tools = _tools(game.instance.n_cities, self.n_agents, threading.get_ident())

    def beliefs(self) -> Array:
        """Shape (seats, MODELS). They are carried on from the seat's last decision, if recalled."""
        game, owner = self.game, ("expert", self.expert.seed, self.seat)
        earlier = recall(game, owner, self.seat) or self._first_memory()
        # The key is the same all game long, so beliefs do not depend on when they were updated.
        beliefs, key = earlier.beliefs.copy(), np.uint64(self.expert.seed ^ game.seed)
        _update_beliefs(self.copy, self.seat, earlier.moves_seen, key, beliefs, *self.tools)
        remember(game, owner, Memory(game._head("logged"), beliefs, earlier.route))
        return beliefs

    def _first_memory(self) -> Memory:
        prior = np.array(PRIOR)
        prior[MODELS.index(HYPER)] *= self.n_agents <= _MAX_AGENTS_FOR_HYPER
        return Memory(0, np.tile(prior / prior.sum(), (self.n_agents, 1)), np.zeros(0, "i2"))

    def best_move(self, beliefs: Array, simulations: int) -> int:
        """Sequential halving: each round tries the choices equally, and drops the worse half."""
        # Nodes for one simulation. Only a very slow rival's trips need more, and end it early.
        room = (2 + self.n_agents) * BRANCHES + 3 * self.n_agents
        nodes, seats = np.empty((2 + simulations) * room, NODE), np.empty(self.n_agents, SEAT)
        key = np.uint64(self.expert.rng(self.game, self.seat).bit_generator.random_raw())

        def grow(choice: int, count: int, used: int) -> int:
            work = self.seat, key, choice, count, used
            return _grow_tree(
                self.game._games, self.copy, *work, beliefs, seats, nodes, *self.tools
            )

        used = grow(ROOT, 0, used=0)
        most = min(max(simulations // _SIMULATIONS_PER_CHOICE, 2), _MAX_CHOICES)
        choices = list(range(ROOT + 1, used)[:most])
        rounds = math.ceil(math.log2(len(choices)))
        for _ in range(rounds):
            each = max(1, simulations // (rounds * len(choices)))
            for done in range(0, each, SIMULATIONS_PER_CALL):
                for choice in choices:
                    used = grow(choice, min(SIMULATIONS_PER_CALL, each - done), used)
            choices.sort(key=lambda choice: -_merit(nodes[choice]))
            del choices[(len(choices) + 1) // 2 :]
        return int(nodes["action"][choices[0]])


def _merit(choice: Record) -> float:
    if not (choice["visits"] and choice["prior"]):  # Out of nodes, or too unlikely for float32.
        return -math.inf
    return float(choice["total"] / choice["visits"]) + _PRIOR_WEIGHT * math.log(choice["prior"])
