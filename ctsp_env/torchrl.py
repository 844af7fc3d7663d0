"""A natively batched environment for TorchRL. Importing this module loads torch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._envs.group_batch import GroupBatch
from ctsp_env._envs.opponent_pool import Weights
from ctsp_env._game.game import Game
from ctsp_env._game.global_state import global_states, state_bounds
from ctsp_env._game.observation import part_bounds
from ctsp_env._game.options import EnvKeywords
from ctsp_env._models.torchrl_policy import observation_entry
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

    With `teams`, each team's learners are a group of their own: "team_0", "team_1" and so on.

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
        group_map: The learners' names, by the name of their group.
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
        self.group_map = {
            name: [self._group.agents[index] for index in members]
            for name, members in self._group.groups.items()
        }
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
        batch, n_actions = self._group.batch, self._group.layout._n_actions

        def batched(of_group: Callable[[int], dict[str, Any]], **others: Any) -> Composite:
            sizes = {name: len(agents) for name, agents in self.group_map.items()}
            groups = {name: Composite(of_group(m), shape=(m,)) for name, m in sizes.items()}
            return Composite(groups | others).to(self.device).expand(self.batch_size)

        bounds = state_bounds(batch._maps.n_cities, batch._maps.n_agents, batch._teams)
        state = {"state": _box(*bounds)} if self._has_state else {}
        self.observation_spec = batched(self._seen_specs, **state)
        self.action_spec = batched(lambda m: {"action": Categorical(n_actions, (m,))})
        self.reward_spec = batched(lambda m: {"reward": Unbounded((m, 1), dtype=torch.float32)})
        ends = Composite({key: _flags(1) for key in ("done", "terminated", "truncated")})
        self.done_spec = ends.to(self.device).expand(self.batch_size)

    def _seen_specs(self, m: int) -> dict[str, Any]:
        """Of what a group of m learners is shown."""
        group = self._group
        if group.is_structured:
            parts = part_bounds(group.layout).items()
            boxes = {key: _box(*(x[None].repeat(m, axis=0) for x in ends)) for key, ends in parts}
            observation = Composite(boxes, shape=(m,))
        else:
            observation = _box(*(np.tile(ends, (m, 1)) for ends in group.layout._bounds()))
        infos = {
            key: _flags(m, 1)
            if kind == "bool"
            else Unbounded((m, 1), dtype=getattr(torch, _on_device(kind, self.device)))
            for key, kind in group.info_types.items()
        }
        masks = _flags(m, group.layout._n_actions)
        return {
            "observation": observation,
            "action_mask": masks,
            "info": Composite(infos, shape=(m,)),
        }

    def _set_seed(self, seed: int | None) -> None:
        self._group.seed(seed)

    def _reset(
        self, tensordict: TensorDictBase | None = None, *, seed: int | None = None, **_: Any
    ) -> TensorDictBase:
        if seed is not None:
            self._set_seed(seed)
        self._group.reset(self._rows_in(tensordict, "_reset"))
        return self._output()

    def maybe_reset(self, tensordict: TensorDictBase) -> TensorDictBase:
        """Start a new game in each row that is done, as TorchRL's own method does.

        Args:
            tensordict: What a step has led to.

        Returns:
            It, with those rows from the new games.
        """
        if type(self) is not BatchedEnv:  # A subclass may have a reset of its own.
            return super().maybe_reset(tensordict)
        # Our output has every row already, so TorchRL's merging of the two would be wasted.
        if not (done := self._rows_in(tensordict, "done")).any():
            return tensordict
        self._group.reset(done)
        return tensordict.copy().update(self._output())

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = np.empty(self._group.shape, np.int64)
        for name, members in self._group.groups.items():
            given = tensordict[name, "action"].detach().cpu().numpy()
            if given.shape not in (shape := (len(actions), len(members)), (*shape, 1)):
                raise ValueError(f"actions must have shape {shape}, not {given.shape}")
            if given.dtype.kind not in "iu":
                raise TypeError(f"actions must be integers, not {given.dtype}")
            actions[:, members] = given.reshape(shape)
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

    def _output(self, **of_learners: Array) -> TensorDictBase:
        group, batch, device = self._group, self._group.batch, self.device
        flats, masks = (each.reshape(*group.shape, -1) for each in group.observed[:2])
        infos = {
            key: values.astype(_on_device(values.dtype.name, device), copy=False)[..., None]
            for key, values in group.infos().items()
        }
        output: dict[str, Any] = {
            "done": batch.over[:, None],
            "terminated": batch.over[:, None],
            "truncated": batch.truncated[:, None],
        }
        for name, members in group.groups.items():

            def own(values: Array, members: Array = members) -> Array:
                return values if len(members) == len(group.seats) else values.take(members, axis=1)

            arrays = {
                "observation": observation_entry(group.layout, group.is_structured, own(flats)),
                "action_mask": own(masks) != 0,
                "info": {key: own(values) for key, values in infos.items()},
                **{key: own(values) for key, values in of_learners.items()},
            }
            output[name] = TensorDict(_tensors(arrays), (len(flats), len(members)), device=device)
        if self._has_state:
            output["state"] = global_states(batch)
        return TensorDict(_tensors(output), self.batch_size, device=device)


def _tensors(value: Any) -> Any:
    """With tensors in place of arrays, which TensorDict is slow to convert."""
    if isinstance(value, dict):
        return {key: _tensors(each) for key, each in value.items()}
    return torch.from_numpy(value) if isinstance(value, np.ndarray) else value


def _on_device(dtype: str, device: torch.device) -> str:
    """Apple's GPUs have no float64."""
    return "float32" if dtype == "float64" and device.type == "mps" else dtype


def _box(low: Array, high: Array) -> Bounded:
    least, greatest = torch.tensor(low), torch.tensor(high)
    return Bounded(least, greatest, low.shape, dtype=least.dtype)


def _flags(*shape: int) -> Categorical:
    return Categorical(2, shape, dtype=torch.bool)
