"""`VectorEngine`: what the Gymnasium and Stable-Baselines3 environments have in common."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from gymnasium.vector import AutoresetMode

from ctsp_env._core.learner_step import ANY_SEAT, StepOutput, are_in_range
from ctsp_env._core.types import Array
from ctsp_env._envs.opponent_pool import OPPONENTS_RECORD, OpponentPool, Opponents
from ctsp_env._envs.parallel import NotResetError
from ctsp_env._envs.shard import Role, Shard
from ctsp_env._envs.thread_pool import ThreadPool
from ctsp_env._game.batch import GameBatch
from ctsp_env._game.game import Game, refusal
from ctsp_env._game.observation import in_form, spaces_of
from ctsp_env._game.options import EnvKeywords, EnvOptions
from ctsp_env._game.teams import same_team
from ctsp_env._jit.direct_call import direct
from ctsp_env._maps.instance import Instance
from ctsp_env._util import checks

_are_in_range = direct(are_in_range)
INFO_KEYS = StepOutput._fields[StepOutput._fields.index("payoff") :]


class GameOptions(EnvKeywords, total=False):
    """The arguments of `parallel_env` that learners' environments take too, and their own."""

    seat: int | Literal["random"]
    same_opponent: bool


class VectorEngine:
    """`size` games, each of one learner against policies, stepped from decision to decision."""

    def __init__(
        self,
        size: int,
        opponents: Opponents,
        workers: int,
        given: Mapping[str, Any],
        reward_type: type[np.floating] = np.float64,
    ) -> None:
        self.size = checks.integer("num_envs", size, 1)
        workers = min(checks.integer("workers", workers, 1), self.size)
        options = EnvOptions.checked(
            {name: value for name, value in given.items() if name not in ("seat", "same_opponent")},
            callers_own=("seat", "same_opponent", "opponents", "render_mode"),
            reward_type=reward_type,
        )
        self.maps, self.view, self.layout = options.maps, options.view, options.layout
        self.form, self._strict = options.form, options.strict
        seat, m = given.get("seat", 0), self.maps.n_agents
        if isinstance(seat, str):
            checks.choice("seat", seat, ["random"])
        place = ANY_SEAT if isinstance(seat, str) else checks.integer("seat", seat, 0, m - 1)
        self.observation_space, self.action_space = spaces_of(self.view, self.layout, self.form)
        role = Role(place, options.margin, options.in_benefits, self.view)
        same_opponent = given.get("same_opponent", False)
        self._set_pool(OpponentPool(opponents, m - 1, same_opponent=same_opponent))
        self.maps.check_room(self.size, bytes_each=4 * self.layout.size)
        self._shards = []
        for first, stop in itertools.pairwise(self.size * k // workers for k in range(workers + 1)):
            batch = GameBatch._from_checked(self.maps, options.rules, stop - first)
            self._shards.append(Shard(batch, first, self.pool, role))
        self.threads = ThreadPool()
        self._ready = False

    def _set_pool(self, pool: OpponentPool) -> None:
        self.pool: OpponentPool = pool
        setattr(self.action_space, OPPONENTS_RECORD, pool.met)

    def set_opponents(self, opponents: Opponents) -> None:
        playing = sorted(set().union(*(shard.playing() for shard in self._shards)))
        rivals, same = self.maps.n_agents - 1, self.pool.same_opponent
        self._set_pool(OpponentPool(opponents, rivals, self.pool, playing, same_opponent=same))
        for shard in self._shards:
            shard.change_pool(self.pool)

    @property
    def max_cycles(self) -> int:
        return self._shards[0].batch._rules.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        for shard in self._shards:
            shard.set_max_cycles(value)

    def reset(
        self,
        seeds: Sequence[int | None],
        instances: Sequence[Instance | None],
        where: Array | None = None,
    ) -> StepOutput:
        """Start a game in each row, or where `where` is true. The arguments are checked ones.

        A row with a seed goes back to that seed's first game; one with an instance plays on it.
        """
        if where is not None and not (self._ready or where.all()):
            raise ValueError("options['reset_mask'] must cover every game in the first reset")
        self._ready = False
        output = self.new_output(np.empty)
        for shard in self._shards:
            rows_by_start: dict[tuple[bool, int], list[int]] = {}
            for row in range(self.size)[shard.span]:
                if where is None or where[row]:
                    rows_by_start.setdefault((seeds[row] is None, id(instances[row])), []).append(
                        row
                    )
            for (unseeded, _), rows in rows_by_start.items():
                streams = None if unseeded else np.array([seeds[row] for row in rows], np.uint64)
                shard.restart(np.array(rows, np.int64) - shard.first, streams, instances[rows[0]])
            shard.output(output)
        self._ready = True
        return output

    def step(self, actions: Any, mode: AutoresetMode) -> tuple[StepOutput, StepOutput]:
        """A step's output, and a second one that holds the last state of each game that ended."""
        actions = self._checked(actions, mode)
        output = self.new_output(np.empty)
        final = self.new_output(np.zeros) if mode is AutoresetMode.SAME_STEP else output
        self._ready = False  # It stays so if an opponent fails, or Ctrl-C comes, in mid-step.
        if len(self._shards) > 1 and self._suits_threads():
            self.threads.run([partial(s.step, actions, mode, output, final) for s in self._shards])
        else:
            for shard in self._shards:
                shard.step(actions, mode, output, final)
        self._ready = True
        if final is not output:
            np.copyto(output.rewards, final.rewards, where=final.terminated)
            output = output._replace(terminated=final.terminated, truncated=final.truncated)
        return output, final

    def step_alone(self, action: int, output: StepOutput) -> None:
        """A quicker `step` for one game and an action in range. It rewrites the latest output."""
        actions = np.array([action], np.int64)
        if self._strict or not (self._ready and output.deciding.item()):
            self._checked(actions, AutoresetMode.DISABLED)
        self._ready = False
        self._shards[0].step(actions, AutoresetMode.DISABLED, output, output)
        self._ready = True

    def abandon(self, where: Array) -> None:
        """Make `step` treat these rows' games as over. Nobody is paid for the trip home."""
        if where.any():
            for shard in self._shards:
                shard.batch._games.states.heads["over"][where[shard.span]] = True

    def _suits_threads(self) -> bool:
        """Users' policies and map functions need not be safe in threads."""
        rivals_do = all(policy._suits_threads for policy in self._shards[0].driver.policies)
        return rivals_do and not self.maps.calls_python and not self.view.runs_python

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
        if not self._strict and _are_in_range(chosen, self.layout._n_actions):
            return chosen
        for shard in self._shards:
            if (row := shard.first_refused(chosen, self._strict)) >= 0:
                action = checks.action(f"actions[{row}]", given[row], self.layout._n_actions)
                raise refusal(self._which(row, "the learner"), action)
        return chosen

    def _which(self, row: int, thing: str) -> str:
        return thing if self.size == 1 else f"{thing} in environment {row}"

    def new_output(self, new: Callable[..., Array]) -> StepOutput:
        size, layout = self.size, self.layout
        rivals = (size, self.maps.n_agents - 1)
        return StepOutput(
            flats=np.empty((size, layout.size), np.float32),
            masks=new((size, layout._n_actions), np.int8),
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

    def observations(self, output: StepOutput) -> Any:
        return in_form(self.layout, self.form, output.flats, output.masks)

    def each_observation(self, output: StepOutput, rows: Array) -> list[Any]:
        pairs = zip(output.flats[rows], output.masks[rows], strict=True)
        return [in_form(self.layout, self.form, flat, mask) for flat, mask in pairs]

    def infos(self, output: StepOutput) -> dict[str, Array]:
        """An array over the rows for each key."""
        infos = dict(zip(INFO_KEYS, output[-len(INFO_KEYS) :], strict=True))
        if teams := self._shards[0].batch._teams:
            m, seats = len(teams), output.seat[:, None]
            is_partner = same_team(teams, m)[seats, np.arange(m - 1) + (np.arange(m - 1) >= seats)]
            infos["team_payoff"] = output.payoff + (output.rival_payoffs * is_partner).sum(axis=1)
        if self.form == "flat":
            infos["action_mask"] = output.masks
        return infos

    def each_info(self, output: StepOutput, rows: Array) -> list[dict[str, Any]]:
        """A dict for each of `rows`, of Python numbers and small arrays."""
        infos = self.infos(output)
        columns = [a[rows].tolist() if a.ndim == 1 else a[rows] for a in infos.values()]
        return [dict(zip(infos, values, strict=True)) for values in zip(*columns, strict=True)]

    def action_masks(self) -> Array:
        masks = np.empty((self.size, self.layout._n_actions), np.int8)
        for shard in self._shards:
            shard.fill_masks(masks[shard.span])
        return masks.view(np.bool_)

    def game(self, index: int) -> Game:
        """A copy of a row's game, as its learner may see it."""
        index = checks.integer("index", index, 0, self.size - 1)
        shard = next(shard for shard in self._shards if index < shard.span.stop)
        if not shard.batch._started:
            raise NotResetError("reset must be called before the game is used")
        slot = index - shard.first
        return shard.batch.game(slot)._hiding_rivals_of(int(shard.rows["seat"][slot]))
