"""A natively batched environment for TorchRL. Importing this module loads torch."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._envs.group_batch import INFO_TYPES, GroupBatch
from ctsp_env._envs.opponent_pool import Weights
from ctsp_env._game.game import Game
from ctsp_env._game.global_state import global_states, state_bounds
from ctsp_env._game.observation import part_bounds
from ctsp_env._game.options import EnvKeywords
from ctsp_env._models.torchrl_policy import GROUP, observation_entry
from ctsp_env._policies.registry import PolicyLike
from ctsp_env._util import checks
from ctsp_env._util.extras import require
from ctsp_env._util.signatures import InitSignature

require("torchrl", "ctsp_env.torchrl")

import torch  # noqa: E402
from tensordict import TensorDict, TensorDictBase  # noqa: E402
from torchrl.data import Bounded, Categorical, Composite, Unbounded  # noqa: E402
from torchrl.envs import EnvBase  # noqa: E402

__all__ = ["BatchedEnv"]


class BatchedEnv(EnvBase):  # type: ignore[misc]
    """`num_envs` games as one TorchRL environment, with the learners in the group "agents".

    A step is one of `parallel_env`, or with `opponents` one of `with_opponents`. A game that
    `max_cycles` cuts short has been settled, so it is "terminated" as well as "truncated", and no
    value is bootstrapped from it. docs/torchrl.md lists the keys.

    Args:
        num_envs: The number of games.
        opponents: As for `with_opponents`, such as {"agent_1": "hyper"}.
        same_opponent: As for `with_opponents`.
        seed: As for `set_seed`: row i plays the games of `parallel_env` with the seed `seed + i`.
        return_state: Whether to give the global state, under "state".
        device: Where the tensors go. The games are played on the CPU.
        **options: The arguments of `ctsp_env.parallel_env` other than `render_mode`, such as
            `n_cities`, `view` and `reward`.

    Attributes:
        group_map: The learners' names, under the name of their group.
        observation_layout: Named parts of the flat observation.

    Example:
        >>> from ctsp_env.torchrl import BatchedEnv
        >>> env = BatchedEnv(4, opponents={"agent_1": "nn"}, seed=0)
        >>> step = env.rand_step(env.reset())
        >>> step["next", "agents", "reward"].shape  # Games, learners, 1.
        torch.Size([4, 1, 1])
    """

    __signature__ = InitSignature()

    def __init__(
        self,
        num_envs: int,
        *,
        opponents: Mapping[str, PolicyLike | Weights] | None = None,
        same_opponent: bool = False,
        seed: int | None = None,
        return_state: bool = True,
        device: torch.device | str | int = "cpu",
        **options: Unpack[EnvKeywords],
    ) -> None:
        size = checks.integer("num_envs", num_envs, 1)
        super().__init__(batch_size=(size,), device=device)
        self._group = GroupBatch(
            size, {} if opponents is None else opponents, options, same_opponent
        )
        self._has_state = checks.flag("return_state", return_state)
        self.group_map = {GROUP: self._group.agents.copy()}
        self.observation_layout: Any = self._group.layout
        self._set_specs()
        if seed is not None:
            self._set_seed(seed)

    @property
    def max_cycles(self) -> int:
        """The step of the game, counting the opponents' steps, in which it is cut short."""
        return self._group.batch._rules.max_cycles

    def game(self, index: int) -> Game:
        """Copy the game in one row.

        Args:
            index: The row, from 0.

        Returns:
            The copy. Stepping it leaves the environment as it is.
        """
        return self._group.game(checks.integer("index", index, 0, self.batch_size[0] - 1))

    def _set_specs(self) -> None:
        group, maps = self._group, self._group.batch._maps
        m, n_actions = len(group.agents), group.layout._n_actions

        def batched(specs: dict[str, Any]) -> Composite:
            return Composite(specs).to(self.device).expand(self.batch_size)

        def of_group(**specs: Any) -> dict[str, Any]:
            return {GROUP: Composite(specs, shape=(m,))}

        def box_for_each(ends: tuple[Array, Array]) -> Bounded:
            return _box(*(np.stack([end] * m) for end in ends))

        if group.is_structured:
            parts = {key: box_for_each(ends) for key, ends in part_bounds(group.layout).items()}
            observation = Composite(parts, shape=(m,))
        else:
            observation = box_for_each(group.layout._bounds())
        infos = {
            key: _flags(m, 1) if kind == "bool" else Unbounded((m, 1), dtype=getattr(torch, kind))
            for key, kind in INFO_TYPES.items()
        }
        seen = of_group(
            observation=observation,
            action_mask=_flags(m, n_actions),
            info=Composite(infos, shape=(m,)),
        )
        if self._has_state:
            seen["state"] = _box(*state_bounds(maps.n_cities, maps.n_agents))
        self.observation_spec = batched(seen)
        self.action_spec = batched(of_group(action=Categorical(n_actions, (m,))))
        self.reward_spec = batched(of_group(reward=Unbounded((m, 1), dtype=torch.float32)))
        self.done_spec = batched({key: _flags(1) for key in ("done", "terminated", "truncated")})

    def _set_seed(self, seed: int | None) -> None:
        self._group.seed(seed)

    def _reset(
        self, tensordict: TensorDictBase | None = None, *, seed: int | None = None, **_: Any
    ) -> TensorDictBase:
        if seed is not None:
            self._set_seed(seed)
        self._group.reset(self._rows_in(tensordict, "_reset"))
        return self._output()

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = tensordict[GROUP, "action"].detach().cpu().numpy()
        rewards = self._group.step(actions, self._rows_in(tensordict, "_step"))
        return self._output(reward=rewards.astype(np.float32, order="C")[..., None])

    def _rows_in(self, tensordict: TensorDictBase | None, key: str) -> Array:
        """The games that TorchRL's mask of a partial reset or step selects; without one, all."""
        mask = None if tensordict is None else tensordict.get(key, None)
        if mask is None:
            return np.ones(self.batch_size, np.bool_)
        if mask.dtype != torch.bool or mask.shape not in (self.batch_size, (*self.batch_size, 1)):
            raise ValueError(f"{key!r} must be a bool tensor of shape ({self.batch_size[0]}, 1)")
        return np.asarray(mask.cpu().numpy().ravel())

    def _observation(self, flats: Array) -> Any:
        return observation_entry(self._group.layout, self._group.is_structured, flats)

    def _output(self, **of_group: Array) -> TensorDictBase:
        group, batch = self._group, self._group.batch
        flats, masks = (each.reshape(*group.shape, -1) for each in group.observed[:2])
        learners = {
            "observation": self._observation(flats),
            "action_mask": masks != 0,
            "info": {key: values[..., None] for key, values in group.infos().items()},
            **of_group,
        }
        output = {
            GROUP: TensorDict(learners, group.shape, device=self.device),
            "done": batch.over[:, None],
            "terminated": batch.over[:, None],
            "truncated": batch.truncated[:, None],
        }
        if self._has_state:
            output["state"] = global_states(batch)
        return TensorDict(output, self.batch_size, device=self.device)


def _box(low: Array, high: Array) -> Bounded:
    least, greatest = torch.tensor(low), torch.tensor(high)
    return Bounded(least, greatest, low.shape, dtype=least.dtype)


def _flags(*shape: int) -> Categorical:
    return Categorical(2, shape, dtype=torch.bool)
