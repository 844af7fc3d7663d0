"""The game as OpenSpiel sees it: seats that decide together move in turn, and in secret."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyspiel

from ctsp_env._game.game import Game
from ctsp_env._game.observation import observe
from ctsp_env._game.options import EnvOptions
from ctsp_env._game.rewards import margins
from ctsp_env._maps import json_format
from ctsp_env._maps.instance import Instance
from ctsp_env._util import checks

NAME = "python_ctsp"
# OpenSpiel's parameters cannot be None, so 0 and "" stand for an option that is not given.
PARAMETERS = {
    **dict.fromkeys(("n_cities", "n_agents", "seed", "max_cycles"), 0),
    **dict.fromkeys(("layout", "task", "instance"), ""),
    "benefit": 0.0,
    "revisits": True,
    "reward": "payoff",
    "reward_unit": "money",
}
_INLINE = "json:"  # Starts an `instance` that is the map itself, and not its file.
_MAX_INT = 2**31 - 1


def as_parameter(instance: Instance) -> str:
    """The whole map as text that a game's name can hold, so that the game can be serialised."""
    text = "".join(json_format.text_of(instance))
    return _INLINE + base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def _from_parameter(text: str) -> Instance | str:
    if not text.startswith(_INLINE):
        return text
    document = json.loads(base64.urlsafe_b64decode(text.removeprefix(_INLINE) + "=="))
    return json_format.from_document(document)


def _game_type(is_zero_sum: bool) -> Any:
    kinds = pyspiel.GameType
    return kinds(
        short_name=NAME,
        long_name="Competitive Travelling Salesmen",
        dynamics=kinds.Dynamics.SEQUENTIAL,
        chance_mode=kinds.ChanceMode.DETERMINISTIC,
        information=kinds.Information.IMPERFECT_INFORMATION,
        utility=kinds.Utility.ZERO_SUM if is_zero_sum else kinds.Utility.GENERAL_SUM,
        reward_model=kinds.RewardModel.TERMINAL,
        max_num_players=checks.MAX_AGENTS,
        min_num_players=1,
        provides_information_state_string=True,
        provides_information_state_tensor=False,
        provides_observation_string=True,
        provides_observation_tensor=True,
        parameter_specification=PARAMETERS,
    )


@dataclass(frozen=True)
class Position:
    """All that a state holds. Nothing in it is ever changed, so clones share it."""

    game: Game
    deciding: tuple[int, ...]
    chosen: tuple[int, ...] = ()  # By the first of those seats, for the coming step.
    past: str = ""  # The actions of the steps so far, which everyone knows.

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def after(self, action: int) -> Position:
        chosen = (*self.chosen, action)
        if len(chosen) < len(self.deciding):
            return Position(self.game, self.deciding, chosen, self.past)
        game, actions = self.game.copy(), dict(zip(self.deciding, chosen, strict=True))
        game.step(actions)
        return Position(game, tuple(game.deciding), (), f"{self.past} {_spelled(actions)}")


def _spelled(actions: Mapping[int, int]) -> str:
    return ",".join(f"{seat}:{action}" for seat, action in actions.items())


class SpielGame(pyspiel.Game):  # type: ignore[misc]
    """One map under one set of rules."""

    def __init__(self, params: Mapping[str, Any] | None = None) -> None:
        params = {**PARAMETERS, **(params or {})}
        given = {name: value for name, value in params.items() if value != PARAMETERS[name]}
        seed = checks.seed(given.pop("seed", 0))
        if "instance" in given:
            given["instance"] = _from_parameter(given["instance"])
        options = EnvOptions.checked(given)
        instance = options.maps.instance(seed)
        start = Game._from_checked(options.rules, instance, seed)
        self._start, self._layout = Position(start, tuple(start.deciding)), options.layout
        self._label = _label_of(start)

        m, scales = instance.n_agents, instance._start.maps[0]
        self._margin = options.margin and m > 1
        self._unit = float(scales["top_benefit"]) if options.in_benefits else 1.0
        most = float(scales["total_benefit"])
        least = -(start.max_cycles + 1) * instance.cost_per_distance * instance.longest_trip
        if self._margin:
            least, most = least - most, most - least
        room = 1 + 1e-9  # For the rounding of a sum.
        info = pyspiel.GameInfo(
            num_distinct_actions=instance.n_cities + 2,
            max_chance_outcomes=0,
            num_players=m,
            min_utility=least * room / self._unit,
            max_utility=most * room / self._unit,
            utility_sum=0.0 if self._margin else None,
            max_game_length=min(start.max_cycles * m, _MAX_INT),
        )
        super().__init__(_game_type(self._margin), info, params)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.get_parameters(),)  # OpenSpiel's own way skips `__init__`.

    def new_initial_state(self) -> SpielState:
        return SpielState(self)

    def make_py_observer(self, iig_obs_type: Any = None, params: Any = None) -> _Observer:
        if params:
            raise ValueError(f"observations of {NAME} take no parameters, unlike {params}")
        # OpenSpiel passes the parameters alone when it wants the default kind.
        kind = iig_obs_type or pyspiel.IIGObservationType(perfect_recall=False)
        return _Observer(self, kind)


def _label_of(start: Game) -> str:
    """Names the map and the rules, so that a table of moves for one game fails in any other."""
    instance = start.instance
    rules = start._rules.not_default(instance)
    digest = hashlib.sha256(repr((instance._identity(), rules)).encode())
    if instance.metric == "matrix":
        digest.update(instance._start.tables.tobytes())
    return digest.hexdigest()[:8]


class SpielState(pyspiel.State):  # type: ignore[misc]
    def __init__(self, game: SpielGame) -> None:
        super().__init__(game)
        self._position = game._start

    def current_player(self) -> int:
        deciding, chosen = self._position.deciding, self._position.chosen
        return deciding[len(chosen)] if deciding else int(pyspiel.PlayerId.TERMINAL)

    def is_terminal(self) -> bool:
        return not self._position.deciding

    def _legal_actions(self, player: int) -> list[int]:
        actions: list[int] = self._position.game.mask(player).nonzero()[0].tolist()
        return actions

    def _apply_action(self, action: int) -> None:
        if self.is_terminal():
            raise ValueError("apply_action was called after the end of the game")
        if action not in self._legal_actions(seat := self.current_player()):
            raise ValueError(f"the action {action} is not legal for seat {seat}")
        self._position = self._position.after(action)

    def _action_to_string(self, player: int, action: int) -> str:
        game = self._position.game
        return {game.wait_action: "wait", game.retire_action: "retire"}.get(
            action, f"city {action}"
        )

    def returns(self) -> list[float]:
        if not self.is_terminal():
            return [0.0] * self._position.game.instance.n_agents
        payoffs, game = self._position.game.payoffs, self.get_game()
        returns: list[float] = (
            (margins(payoffs) if game._margin else payoffs) / game._unit
        ).tolist()
        return returns

    def resample_from_infostate(self, player_id: int, sampler: Callable[[], float]) -> SpielState:
        """The state with uniform guesses for the choices that `player_id` cannot see."""
        position, history = self._position, self.history()
        state: SpielState = self.get_game().new_initial_state()
        for action in history[: len(history) - len(position.chosen)]:
            state.apply_action(action)
        for seat, action in zip(position.deciding, position.chosen, strict=False):
            legal = [action] if seat == player_id else state.legal_actions()
            state.apply_action(legal[min(int(sampler() * len(legal)), len(legal) - 1)])
        return state

    def __str__(self) -> str:
        position = self._position
        chosen = dict(zip(position.deciding, position.chosen, strict=False))
        return f"{position.game!r} after{position.past} ({_spelled(chosen)})"


class _Observer:
    """Strings of every kind, and a tensor of the present: the map view, and the observer's seat."""

    def __init__(self, game: SpielGame, kind: Any) -> None:
        self._label, self._kind = game._label, kind
        self.tensor: Any = None
        self.dict: dict[str, Any] = {}
        if kind.public_info and not kind.perfect_recall:
            size = game._layout.size
            self.tensor = np.zeros(size + game.num_players(), np.float32)
            self.dict = {"observation": self.tensor[:size], "seat": self.tensor[size:]}

    def set_from(self, state: SpielState, player: int) -> None:
        if self.tensor is not None:
            self.dict["observation"][:] = observe(state._position.game, player, observation="flat")
            self.dict["seat"][:] = np.arange(len(self.dict["seat"])) == player

    def string_from(self, state: SpielState, player: int) -> str:
        position, kind, private = state._position, self._kind, pyspiel.PrivateInfoType
        text = f"{self._label} seat {player}"
        if kind.public_info:
            text += f" after{position.past}" if kind.perfect_recall else _present(position.game)
        chosen = dict(zip(position.deciding, position.chosen, strict=False))
        if kind.private_info != private.ALL_PLAYERS:
            sees_own = kind.private_info == private.SINGLE_PLAYER and player in chosen
            chosen = {player: chosen[player]} if sees_own else {}
        return f"{text} ({_spelled(chosen)})" if chosen else text


def _present(game: Game) -> str:
    seats = zip(game.statuses, game.destinations, game.arrival_times, game.payoffs, strict=True)
    parts = [f"{status} {city} at {time:g} with {payoff:g}" for status, city, time, payoff in seats]
    return (
        f" at {game.time:g}, unclaimed {np.flatnonzero(~game.claimed).tolist()}: {'; '.join(parts)}"
    )


pyspiel.register_game(_game_type(is_zero_sum=False), SpielGame)
