"""One decision of a Hyper that has Python policies to ask. It mirrors _kernels/hyper.py."""

from collections.abc import Sequence

import numpy as np

from ctsp_agents._hyper._kernels import parts
from ctsp_agents._hyper.heuristics import Heuristic
from ctsp_agents._kernels.heuristics import NN, RN, builds_path, is_random
from ctsp_agents._kernels.workspace import Workspace, new_workspace
from ctsp_env import Game, Policy
from ctsp_env._core.rng import Key
from ctsp_env._core.types import NO_ACTION, Array
from ctsp_env._game import by_step, play_again, restarted
from ctsp_env._policies import ask


class HyperDecision:
    """The reasoning of `seat` in `game`. `params` is one PARAMS record."""

    def __init__(
        self, game: Game, seat: int, heuristics: Sequence[Heuristic], params: Array
    ) -> None:
        self._game, self._seat, self._heuristics = game._unsalted_for(seat), seat, heuristics
        self._seed = params["seed"][0]
        self._horizon = int(params["horizon"][0])
        self._window, self._tours = int(params["window"][0]), int(params["tours"][0])
        self._n_cities, self._n_agents = game.instance.n_cities, game.instance.n_agents
        self._paths, self._workspace = new_workspace(params, self._n_cities, self._n_agents)

    def make(self, beliefs: Array | None = None) -> tuple[int, Workspace]:
        # 2. Beliefs about the rivals, by Bayes' rule unless they are given.
        beliefs = self._beliefs() if beliefs is None else beliefs
        models = [self._heuristics[parts.likeliest(belief)] for belief in beliefs]
        self._workspace.models[:] = [model.kind for model in models]

        # 3. The payoff of each low-level heuristic against the rivals' likeliest ones.
        tours = [self._best_tour(heuristic, models) for heuristic in self._heuristics]
        payoffs, first_moves = map(np.array, zip(*tours, strict=True))

        # 4. The next move of the heuristic that pays most.
        workspace = self._workspace._replace(
            beliefs=beliefs, payoffs=payoffs, first_moves=first_moves
        )
        return int(first_moves[parts.richest(payoffs)]), workspace

    def _beliefs(self) -> Array:
        game, count = self._game, len(self._heuristics)
        beliefs, moves = np.full((self._n_agents, count), 1 / count), game.moves
        choices_left = np.bincount([move.seat for move in moves], minlength=self._n_agents)
        is_ah = np.array([heuristic.is_ah for heuristic in self._heuristics])
        settled = {self._seat}
        past = restarted(game)
        for same_step in by_step(moves):
            for move in same_step:
                rival = move.seat
                choices_left[rival] -= 1
                if rival in settled or choices_left[rival] >= self._window:
                    continue
                choice = self._seat, rival, move.action
                steals, key = parts.read_choice(past._games, self._seed, *choice)
                if steals and is_ah.any():
                    beliefs[rival] = is_ah
                    settled.add(rival)
                else:
                    likelihoods = self._likelihoods(past, rival, move.action, np.uint64(key))
                    parts.update_belief(beliefs[rival], likelihoods, self._n_cities)
            play_again(past, same_step)
        return beliefs

    def _likelihoods(self, past: Game, rival: int, action: int, key: Key) -> Array:
        """Each heuristic's chance of this choice; exact for rn, and else from one sample."""
        return np.array(
            [
                parts.chance_under_rn(past._games, rival, action)
                if each.policy is None and each.kind == RN
                else float(self._move(each, past, rival, key) == action)
                for each in self._heuristics
            ]
        )

    def _best_tour(self, own: Heuristic, models: list[Heuristic]) -> tuple[float, int]:
        may_be_random = own.policy is not None or is_random(own.kind)
        players = [own if seat == self._seat else model for seat, model in enumerate(models)]
        tours = [self._tour(players, draw) for draw in range(self._tours if may_be_random else 1)]
        return tours[parts.richest(np.array([payoff for payoff, _ in tours]))]

    def _tour(self, players: list[Heuristic], draw: int) -> tuple[float, int]:
        """The agent's payoff after at most `horizon` trips, and its first move."""
        seat, games, paths = self._seat, self._game._games, self._paths
        own, keys = players[seat], np.empty(self._n_agents, np.uint64)
        parts.fill_tour_keys(games, self._seed, seat, own.kind, draw, keys)
        arguments = games, seat, own.kind, keys[seat], self._horizon, paths
        if all(player.policy is None for player in players):
            return parts.tour_of(*arguments, self._workspace)

        route: list[int] = []
        if own.policy is None and builds_path(own.kind):  # Follow one path, then go on as nn.
            stops = parts.path_of(*arguments)
            route = paths.path[0, 1:stops].tolist()
            players = [*players[:seat], Heuristic("nn", NN, None), *players[seat + 1 :]]
        tour, first_move = self._game.copy(), NO_ACTION
        last_visit = tour.visits[seat] + self._horizon
        while tour.statuses[seat] != "retired" and tour.visits[seat] < last_visit:
            while route and tour.claimed[route[0]]:
                del route[0]
            actions = {
                player: route[0]
                if player == seat and route
                else self._move(players[player], tour, player, keys[player])
                for player in tour.deciding
            }
            if first_move == NO_ACTION:
                first_move = actions[seat]
            tour.step(actions)
        return float(tour.payoffs[seat]), first_move

    def _move(self, heuristic: Heuristic, game: Game, seat: int, key: Key) -> int:
        if heuristic.policy is not None:
            return _ask(heuristic.policy, game, seat, key)
        return parts.move_of(game._games, seat, heuristic.kind, key, self._horizon, self._paths)


def _ask(policy: Policy, game: Game, seat: int, key: Key) -> int:
    """The policy's checked action in an imaginary game."""

    def act(shown: Game, seat: int) -> int:
        # Under the real seed it would foresee the draws of a real rival of its own class.
        shown._games.states.heads["seed"] = key
        return policy._act_in_python(shown, seat)

    return ask(policy, game, seat, act=act, imagined=True)
