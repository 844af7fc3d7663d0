"""`Arena`: what the Gymnasium and Stable-Baselines3 environments have in common."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Literal, Unpack

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode

from ctsp_env import _checks as checks
from ctsp_env._batch import GameBatch
from ctsp_env._core.observing import mask_seats
from ctsp_env._core.types import Array
from ctsp_env._direct import direct
from ctsp_env._game import Game, refusal
from ctsp_env._instance import Instance
from ctsp_env._learning._kernels.rows import ANY_SEAT, Report, are_in_range, first_refused
from ctsp_env._learning.crew import Crew
from ctsp_env._learning.lineup import Lineup, Opponents
from ctsp_env._learning.shard import Shard
from ctsp_env._maps import MapOptions, Maps
from ctsp_env._observation import FORMS, ObservationLayout, in_form, observation_space
from ctsp_env._parallel import NotResetError
from ctsp_env._rewards import REWARDS

_are_in_range = direct(are_in_range)
INFO_KEYS = Report._fields[Report._fields.index("payoff") :]


class GameOptions(MapOptions, total=False):
    """The arguments of `parallel_env` that learners' environments take too, and `seat`."""

    seat: int | Literal["random"]
    reward: str
    observation: str
    revisits: bool
    max_cycles: int | None
    strict: bool


class Arena:
    """`size` games, each of one learner against policies, stepped from decision to decision."""

    def __init__(
        self,
        size: int,
        opponents: Opponents,
        workers: int,
        *,
        seat: int | Literal["random"] = 0,
        reward: str = "payoff",
        observation: str = "dict",
        revisits: bool = True,
        max_cycles: int | None = None,
        strict: bool = False,
        **map_options: Unpack[MapOptions],
    ) -> None:
        self.size = checks.integer("num_envs", size, 1)
        workers = min(checks.integer("workers", workers, 1), self.size)
        margin = checks.choice("reward", reward, REWARDS) == "margin"
        self.form = checks.choice("observation", observation, FORMS)
        self._strict = checks.flag("strict", strict)
        known = [*GameOptions.__annotations__, "opponents", "render_mode"]
        for name in map_options.keys() - MapOptions.__annotations__:
            raise TypeError(f"there is no option {name!r}{checks.suggestion(name, known)}")
        self.maps = Maps(**map_options)
        n, m = self.maps.n_cities, self.maps.n_agents
        if isinstance(seat, str):
            checks.choice("seat", seat, ["random"])
        place = ANY_SEAT if isinstance(seat, str) else checks.integer("seat", seat, 0, m - 1)
        self.layout = ObservationLayout(n, m)
        self.observation_space = observation_space(self.layout, self.form)
        self.action_space: spaces.Space[Any] = spaces.Discrete(n + 2)
        self.lineup = Lineup(opponents, m - 1)
        self._shards = []
        for first, stop in itertools.pairwise(self.size * k // workers for k in range(workers + 1)):
            batch = GameBatch._on(self.maps, stop - first, revisits=revisits, max_cycles=max_cycles)
            self._shards.append(Shard(batch, first, self.lineup, place, margin))
        self.crew = Crew()
        self._ready = False

    def set_opponents(self, opponents: Opponents) -> None:
        playing = sorted(set().union(*(shard.playing() for shard in self._shards)))
        self.lineup = Lineup(opponents, self.layout.n_agents - 1, self.lineup, playing)
        for shard in self._shards:
            shard.change_lineup(self.lineup)

    @property
    def max_cycles(self) -> int:
        return self._shards[0].batch._max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        for shard in self._shards:
            shard.set_max_cycles(value)

    def reset(
        self,
        seeds: Sequence[int | None],
        instances: Sequence[Instance | None],
        where: Array | None = None,
    ) -> Report:
        """Start a game in each row, or where `where` is true. The arguments are checked ones.

        A row with a seed goes back to that seed's first game; one with an instance plays on it.
        """
        if where is not None and not (self._ready or where.all()):
            raise ValueError("options['reset_mask'] must cover every game in the first reset")
        self._ready = False
        report = self.new_report(np.empty)
        for shard in self._shards:
            alike: dict[tuple[bool, int], list[int]] = {}
            for row in range(self.size)[shard.span]:
                if where is None or where[row]:
                    alike.setdefault((seeds[row] is None, id(instances[row])), []).append(row)
            for (unseeded, _), rows in alike.items():
                streams = None if unseeded else np.array([seeds[row] for row in rows], np.uint64)
                shard.restart(np.array(rows) - shard.first, streams, instances[rows[0]])
            shard.report(report)
        self._ready = True
        return report

    def step(self, actions: Any, mode: AutoresetMode) -> tuple[Report, Report]:
        """The report on a step, and one whose rows are right for the games that ended in it."""
        actions = self._checked(actions, mode)
        report = self.new_report(np.empty)
        final = self.new_report(np.zeros) if mode is AutoresetMode.SAME_STEP else report
        self._ready = False  # It stays so if an opponent fails, or Ctrl-C comes, in mid-step.
        if len(self._shards) > 1 and self._runs_no_python():
            self.crew.run([partial(s.step, actions, mode, report, final) for s in self._shards])
        else:
            for shard in self._shards:
                shard.step(actions, mode, report, final)
        self._ready = True
        if final is not report:
            np.copyto(report.rewards, final.rewards, where=final.terminated | final.truncated)
            report = report._replace(terminated=final.terminated, truncated=final.truncated)
        return report, final

    def step_alone(self, action: int, report: Report) -> None:
        """A quicker `step` for one game and an action in range. It rewrites the latest report."""
        actions = np.array([action], np.int64)
        if self._strict or not (self._ready and report.deciding.item()):
            self._checked(actions, AutoresetMode.DISABLED)
        self._ready = False
        self._shards[0].step(actions, AutoresetMode.DISABLED, report, report)
        self._ready = True

    def _runs_no_python(self) -> bool:
        """Users' policies and map functions need not be safe in threads."""
        return self.maps._function is None and not self._shards[0].driver._soloists

    def _checked(self, actions: Any, mode: AutoresetMode) -> Array:
        if not self._ready:
            raise ValueError("step needs a game in progress: call reset first")
        if mode is AutoresetMode.DISABLED:
            for shard in self._shards:
                if len(ended := shard.ended()):
                    game = self._which(shard.first + ended[0], "the game")
                    raise ValueError(f"{game} is over: call reset before step")
        given = checks.as_array("actions", actions)
        if given.dtype.kind not in "iu":
            raise TypeError(f"actions must be integers, not {given.dtype}")
        if given.shape not in ((self.size,), (self.size, 1)):
            raise ValueError(f"actions must have shape ({self.size},), not {given.shape}")
        chosen = given.astype(np.int64).ravel()
        if not self._strict and _are_in_range(chosen, self.layout.n_cities + 2):
            return chosen
        for shard in self._shards:
            row = first_refused(shard.batch._games, shard.learners, chosen, self._strict)
            if row >= 0:
                action = checks.action(f"actions[{row}]", given[row], self.layout.n_cities)
                raise refusal(self._which(row, "the learner"), action)
        return chosen

    def _which(self, row: int, thing: str) -> str:
        return thing if self.size == 1 else f"{thing} in environment {row}"

    def new_report(self, new: Callable[..., Array]) -> Report:
        size, layout = self.size, self.layout
        rivals = (size, layout.n_agents - 1)
        return Report(
            flats=np.empty((size, layout.size), np.float32),
            masks=new((size, layout.n_cities + 2), np.int8),
            rewards=new(size),
            terminated=new(size, np.bool_),
            truncated=new(size, np.bool_),
            payoff=new(size),
            distance=new(size),
            visits=new(size, np.int64),
            wasted=new(size, np.int64),
            time=new(size),
            deciding=new(size, np.bool_),
            replaced=new(size, np.bool_),
            seat=new(size, np.int64),
            rival_payoffs=new(rivals),
            opponents=new(rivals, np.int64),
        )

    def observations(self, report: Report) -> Any:
        return in_form(self.layout, self.form, report.flats, report.masks)

    def each_observation(self, report: Report, rows: Array) -> list[Any]:
        pairs = zip(report.flats[rows], report.masks[rows], strict=True)
        return [in_form(self.layout, self.form, flat, mask) for flat, mask in pairs]

    def infos(self, report: Report) -> dict[str, Array]:
        """An array over the rows for each key."""
        infos = dict(zip(INFO_KEYS, report[-len(INFO_KEYS) :], strict=True))
        if self.form == "flat":
            infos["action_mask"] = report.masks
        return infos

    def each_info(self, report: Report, rows: Array) -> list[dict[str, Any]]:
        """A dict for each of `rows`, of Python numbers and small arrays."""
        infos = self.infos(report)
        columns = [a[rows].tolist() if a.ndim == 1 else a[rows] for a in infos.values()]
        return [dict(zip(infos, values, strict=True)) for values in zip(*columns, strict=True)]

    def action_masks(self) -> Array:
        masks = np.empty((self.size, self.layout.n_cities + 2), np.int8)
        for shard in self._shards:
            mask_seats(shard.batch._live, shard.slots, shard.rows["seat"].copy(), masks[shard.span])
        return masks.view(np.bool_)

    def game(self, index: int) -> Game:
        """A copy of a row's game."""
        index = checks.integer("index", index, 0, self.size - 1)
        shard = next(shard for shard in self._shards if index < shard.span.stop)
        if not shard.batch._started:
            raise NotResetError("reset must be called before the game is used")
        return shard.batch.game(index - shard.first)
