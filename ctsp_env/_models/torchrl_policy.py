"""A TorchRL actor as a policy. Importing this module loads no torch.

It is here, and not in `ctsp_agents`, because `ctsp_env.benchmarl` plays it against rivals.
"""

from typing import Any

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._envs.group_batch import GROUP, GroupBatch
from ctsp_env._game.views import Layout
from ctsp_env._models.user_models import SizeError, evaluating, in_fixed_batches, view_definition
from ctsp_env._policies.view_policy import ViewPolicy
from ctsp_env._util import checks

_TRIAL_GAMES = 32  # Of random observations, on which a new actor is checked.
_KEYS = "observation", "action_mask", "action"


def observation_entry(layout: Layout, is_structured: bool, flats: Array) -> Any:
    """What goes under a group's "observation"."""
    return layout._parts(flats) if is_structured else flats


class TorchRLPolicy(ViewPolicy):
    """An actor trained on `ctsp_env.torchrl.BatchedEnv`, or a BenchMARL experiment, as a policy.

    It plays the actor's deterministic action in any seat, from that seat's observation and mask. An
    actor of the map or graph view plays only games of its own size. A masked action is replaced as
    an environment replaces it. The actor is not copied.

    Args:
        actor: A TensorDict module that writes ("agents", "action"), or a BenchMARL `Experiment`.
        env: The module's environment, with any transforms.
        agent: Whose network plays, such as "agent_0", if the agents do not share one, or are in
            several teams.

    Raises:
        ValueError: The actor has a memory, reads more than its own observation and mask, or was
            trained behind a transform that changes those or its action.
    """

    _group_name = GROUP

    def __init__(self, actor: Any, env: Any = None, *, agent: str | None = None) -> None:
        if hasattr(actor, "test_env"):
            if env is not None:
                raise TypeError("a BenchMARL experiment has its own environment, so leave env out")
            self.name, actor, env = actor.algorithm_name, actor.policy, actor.test_env
        if not (hasattr(actor, "in_keys") and hasattr(actor, "modules")):
            raise TypeError(
                "actor must be a TensorDict module or a BenchMARL experiment, not "
                f"{type(actor).__name__}; FunctionPolicy takes a plain torch module"
            )
        group = _group_of(env)
        if agent is None and len(group.groups) > 1:
            raise ValueError('each team has its own network: choose one, as in agent="agent_0"')
        chosen = (
            0 if agent is None else group.agents.index(checks.choice("agent", agent, group.agents))
        )
        name, members = next((x, each) for x, each in group.groups.items() if chosen in each)
        if len(group.groups) > 1 and hasattr(actor, "select_subsequence"):
            actor = actor.select_subsequence(out_keys=[(name, "action")])
        _check_keys(actor, name)
        _check_transforms(env, name)
        self._actor, self._view, self._layout = actor, group.view, group.layout
        self._is_structured, self._n_learners = group.is_structured, len(members)
        self._learner, self._trained_against = members.tolist().index(chosen), group._pool.met
        self._group_name = name
        self._check_answers(must_share=agent is None)

    def _definition(self) -> dict[str, Any]:
        # The weights by themselves too, since TorchRL nests them deeper than a digest reads.
        model = {"model": self._actor, "weights": list(self._actor.parameters())}
        use = {"agent": self._learner, "structured": self._is_structured}
        return model | use | view_definition(self._view)

    def _choose(self, layout: Layout, flats: Array, masks: Array) -> Array:
        def best(flats: Array, masks: Array) -> Any:
            # The actor expects a row for each learner, so all are shown this seat's.
            alike = (each[:, None].repeat(self._n_learners, axis=1) for each in (flats, masks))
            actions = self._answers(*alike)[self._group_name, "action"]
            return actions[:, self._learner].reshape(len(flats))

        if repr(layout) != repr(self._layout):
            raise SizeError(f"the actor takes {self._layout}, but this game gives {layout}")
        chosen = in_fixed_batches(best, flats, masks)
        return checks.integers("the actor's actions", chosen, masks.shape[1] - 1)

    def _answers(self, flats: Array, masks: Array) -> dict[Any, Array]:
        """All that the actor writes for each learner. Every array starts (games, learners)."""
        from tensordict import TensorDict
        from torchrl.envs import ExplorationType, set_exploration_type

        device = next((weights.device for weights in self._actor.parameters()), None)
        observation = observation_entry(self._layout, self._is_structured, flats.copy())
        seen = TensorDict({"observation": observation, "action_mask": masks != 0}, flats.shape[:2])
        given = TensorDict({self._group_name: seen}, flats.shape[:1], device=device)
        with evaluating(self._actor), set_exploration_type(ExplorationType.DETERMINISTIC):
            written = self._actor(given).select(*self._actor.out_keys, strict=False)
        return {
            key: values.cpu().numpy()
            for key, values in written.items(include_nested=True, leaves_only=True)
            if values.shape[:2] == flats.shape[:2]
        }

    def _check_answers(self, must_share: bool) -> None:
        """Try the actor on random observations, for what its keys do not tell."""
        m, own = self._n_learners, self._learner
        low, high = (ends.clip(-1, 1) for ends in self._layout._bounds())
        flats = (
            np.random.default_rng(0)
            .uniform(low, high, (_TRIAL_GAMES, m, len(low)))
            .astype(np.float32)
        )
        masks = np.ones((_TRIAL_GAMES, m, self._layout._n_actions), np.int8)
        first, again = self._answers(flats, masks), self._answers(flats, masks)
        alike = self._answers(flats[:, [own] * m], masks)

        def differs(other: dict[Any, Array], learner: int) -> bool:
            pairs = ((first[key][:, own], other[key][:, learner]) for key in first)
            return not all(np.allclose(*pair, atol=1e-5, equal_nan=True) for pair in pairs)

        action = self._group_name, "action"
        if action not in first or first[action].size != _TRIAL_GAMES * m:
            raise ValueError("the actor must write one integer action for each agent of each game")
        if differs(again, own):
            raise ValueError("the actor has a memory or is random: it gave one input two answers")
        if differs(alike, own):
            raise ValueError("the actor is centralised, but a policy sees only its own observation")
        if must_share and any(differs(alike, learner) for learner in range(m)):
            raise ValueError('each agent has its own network: choose one, as in agent="agent_0"')


def _group_of(env: Any) -> GroupBatch:
    base = env
    while hasattr(type(base), "base_env") or "base_env" in getattr(base, "_modules", ()):
        base = base.base_env
    group = getattr(base, "__dict__", {}).get("_group")
    if not isinstance(group, GroupBatch):
        raise TypeError(
            f"env must be the BatchedEnv that the actor was trained on, not {type(base).__name__}; "
            "FunctionPolicy takes a network that was trained elsewhere"
        )
    return group


def _is_under(key: Any, parent: tuple[str, ...]) -> bool:
    return isinstance(key, tuple) and key[: len(parent)] == parent


def _check_keys(actor: Any, group: str) -> None:
    observation, mask, action = ((group, key) for key in _KEYS)
    if action not in actor.out_keys:
        raise ValueError(f"the actor must write {action}, but writes {actor.out_keys}")
    for key in actor.in_keys:
        if not (_is_under(key, observation) or key == mask):
            raise ValueError(
                f"the actor reads {key!r}, but a policy has no memory, and sees only "
                f"{observation} and {mask}"
            )


def _check_transforms(holder: Any, group: str) -> None:
    """Refuse each transform of an environment that may change what a learner sees or does."""
    from torchrl.envs import ActionMask, Compose, InitTracker, StepCounter, Transform

    observation, mask, action = ((group, key) for key in _KEYS)
    for each in holder.modules():
        if not isinstance(each, Transform) or isinstance(
            each, Compose | ActionMask | InitTracker | StepCounter
        ):
            continue
        written = [*(each.out_keys or ()), *(each.in_keys_inv or ()), *(each.out_keys_inv or ())]
        if not written or any(
            key in (group, mask, action) or _is_under(key, observation) for key in written
        ):
            raise ValueError(
                f"the transform {type(each).__name__} may change the actor's observations or "
                "actions, so its moves here would not be its own; make that change inside the actor"
            )
