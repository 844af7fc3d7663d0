"""One decision of the expert: its beliefs, its search, and what the search found."""

import functools
import math
import threading

import numpy as np

from ctsp_agents._expert._kernels.rivals import MODELS, PRIOR, Guide, Scripts, update_beliefs
from ctsp_agents._expert._kernels.tree import BRANCHES, NODE, SEAT, TEMPERATURE, grow_tree
from ctsp_agents._hyper import Hyper
from ctsp_agents._kernels.workspace import HYPER, new_workspace
from ctsp_agents._learned import shipped_league
from ctsp_agents._learned._kernels import layout
from ctsp_agents._learned._kernels.forward import new_tape
from ctsp_agents._learned.network import Network, new_scores
from ctsp_agents._learned.teacher import Assessment
from ctsp_agents._learned.view import new_scratch
from ctsp_agents._search import SIMULATIONS_PER_CALL, Searcher
from ctsp_agents._search._kernels.tree import ROOT
from ctsp_agents._search.memory import Memory, recall, remember
from ctsp_env import Game
from ctsp_env._core.storage import clone, fork
from ctsp_env._core.types import MOVE, Array, Record
from ctsp_env._jit.direct_call import direct

# In the order of MODELS.
_NAMES = ("nn", "rn", "ah", "nn2opt", "rn2opt", "insert2opt", "hyper", "league", "searcher")
_FULL_EFFORT_CITIES, _LEAST_SHARE = 20, 1 / 6
_MAX_CHOICES, _SIMULATIONS_PER_CHOICE = 8, 6  # Less effort compares fewer of the best choices.
# In top benefits, for the log of a choice's prior. It keeps the expert from unlikely moves that
# gain only a little, or only against a rival that it has modelled well.
_PRIOR_WEIGHT = 0.07
_MAX_AGENTS_FOR_HYPER = 6  # With more, Hyper is too slow to simulate.
_LOG_ROOM = 60  # Moves of each agent that a simulation may add.
_update_beliefs = direct(update_beliefs)
_grow_tree = direct(grow_tree)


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


class Search:
    """It searches when it is made, in a copy of the game.

    Attributes:
        action: The best move that it found.
    """

    def __init__(self, expert: Searcher, game: Game, seat: int) -> None:
        self._game = game = game._unsalted_for(seat)
        self._seat, n, m = seat, game.instance.n_cities, game.instance.n_agents
        logged = game._head("logged")
        log = np.zeros((1, logged + _LOG_ROOM * m), MOVE)
        log[:, :logged] = game._games.moves[:, :logged]
        self._copy = fork(game._games)._replace(moves=log)
        self._tools = _tools(n, m, threading.get_ident())
        self._beliefs = self._updated_beliefs(expert.seed)
        self._key = np.uint64(expert.rng(game, seat).bit_generator.random_raw())
        simulations = round(expert.effort * min(max(_FULL_EFFORT_CITIES / n, _LEAST_SHARE), 1))
        # Nodes for one simulation. Only a very slow rival's trips need more, and end it early.
        self._room = (2 + m) * BRANCHES + 3 * m
        self._nodes, self._seats = np.empty((2 + simulations) * self._room, NODE), np.empty(m, SEAT)
        self._used = 0
        self._grow(ROOT, 0)
        self._untried = clone(self._nodes[ROOT + 1 : ROOT + 2])
        self._shortfalls = self._halve(simulations)
        self._best = next(iter(self._shortfalls))
        self.action = int(self._nodes["action"][self._best])

    def _updated_beliefs(self, seed: int) -> Array:
        """Shape (seats, MODELS). They are carried on from the seat's last decision, if recalled."""
        game, owner = self._game, ("expert", seed, self._seat)
        earlier = recall(game, owner, self._seat) or _first_memory(game.instance.n_agents)
        # The key is the same all game long, so beliefs do not depend on when they were updated.
        beliefs, key = earlier.beliefs.copy(), np.uint64(seed ^ game.seed)
        _update_beliefs(self._copy, self._seat, earlier.moves_seen, key, beliefs, *self._tools)
        remember(game, owner, Memory(game._head("logged"), beliefs, earlier.route))
        return beliefs

    def _grow(self, choice: int, count: int) -> None:
        work = self._seat, self._key, choice, count, self._used
        memory = self._beliefs, self._seats, self._nodes
        self._used = _grow_tree(self._game._games, self._copy, *work, *memory, *self._tools)

    def _halve(self, simulations: int) -> dict[int, float]:
        """Sequential halving: each round tries the choices equally, and drops the worse half.

        Returns:
            The choices, the winner first, each with how far its merit fell short of the winner's
            in its own last round. Until then the two had met the same draws.
        """
        most = min(max(simulations // _SIMULATIONS_PER_CHOICE, 2), _MAX_CHOICES)
        choices = list(range(ROOT + 1, self._used)[:most])
        rounds, history = math.ceil(math.log2(len(choices))), []
        for _ in range(rounds):
            each = max(1, simulations // (rounds * len(choices)))
            for done in range(0, each, SIMULATIONS_PER_CALL):
                for choice in choices:
                    self._grow(choice, min(SIMULATIONS_PER_CALL, each - done))
            history.append({choice: _merit(self._nodes[choice]) for choice in choices})
            choices.sort(key=history[-1].__getitem__, reverse=True)
            del choices[(len(choices) + 1) // 2 :]
        shortfalls = {choices[0]: 0.0}
        for merits in history:
            top = merits.pop(choices[0])
            shortfalls |= {each: top - merit for each, merit in merits.items() if merit > -math.inf}
        return shortfalls

    def assessment(self) -> Assessment:
        # At this temperature, moves with equal payoffs keep the network's own probabilities.
        temperature, actions = _PRIOR_WEIGHT / TEMPERATURE, self._nodes["action"]
        choices = sorted(self._shortfalls, key=self._shortfalls.__getitem__)
        weights = {int(actions[c]): math.exp(-self._shortfalls[c] / temperature) for c in choices}
        values = {action: self._value(c, 1) for action, c in zip(weights, choices, strict=True)}
        total, beliefs = sum(weights.values()), dict(enumerate(self._beliefs.tolist()))
        del beliefs[self._seat]
        return Assessment(
            self.action,
            {action: weight / total for action, weight in weights.items()},
            values[self.action],
            values,
            {rival: dict(zip(_NAMES, each, strict=True)) for rival, each in beliefs.items()},
            {rival: _NAMES[each.index(max(each))] for rival, each in beliefs.items()},
        )

    def cost_of(self, action: int) -> float:
        """How much less money a legal move earns than the best, on the same draws. At least 0."""
        if action == self.action:
            return 0.0
        choice = next((c for c in self._shortfalls if self._nodes["action"][c] == action), None)
        if choice is None:  # The network may not even offer it.
            self._make_room(1)
            choice, self._used = self._used, self._used + 1
            self._nodes[choice] = self._untried[0]
            self._nodes["action"][choice] = action
        visits = max(int(self._nodes["visits"][self._best]), _SIMULATIONS_PER_CHOICE)
        return max(self._value(self._best, visits) - self._value(choice, visits), 0.0)

    def _value(self, choice: int, visits: int) -> float:
        """The money still to come after a choice, from at least so many simulations."""
        while (missing := visits - int(self._nodes["visits"][choice])) > 0:
            count = min(missing, SIMULATIONS_PER_CALL)
            self._make_room(count)
            self._grow(choice, count)
        node, top_benefit = self._nodes[choice], self._game._games.maps["top_benefit"][0]
        return float(node["total"] / node["visits"] * top_benefit - self._game.payoffs[self._seat])

    def _make_room(self, simulations: int) -> None:
        if (size := self._used + simulations * self._room) > len(self._nodes):
            nodes, self._nodes = self._nodes[: self._used], np.empty(size, NODE)
            self._nodes[: self._used] = nodes


def _first_memory(n_agents: int) -> Memory:
    prior = np.array(PRIOR)
    prior[MODELS.index(HYPER)] *= n_agents <= _MAX_AGENTS_FOR_HYPER
    return Memory(0, np.tile(prior / prior.sum(), (n_agents, 1)), np.zeros(0, "i2"))


def _merit(choice: Record) -> float:
    if not (choice["visits"] and choice["prior"]):  # Out of nodes, or too unlikely for float32.
        return -math.inf
    return float(choice["total"] / choice["visits"]) + _PRIOR_WEIGHT * math.log(choice["prior"])
