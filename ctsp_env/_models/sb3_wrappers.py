"""Finding out whether a Stable-Baselines3 model was trained behind a wrapper that matters.

Its class does not tell: one `Wrapper` shapes rewards, and the next repeats actions. So a copy of
the wrapped environment is played, and what goes in and out is compared with the game's own.
"""

import copy
import functools
from typing import Any

import gymnasium
import numpy as np

from ctsp_env._policies.state_check import global_generators_kept

WRAPPED = (
    "a wrapper changed the model's observations or actions in training, so its moves here would "
    "not be its own. VecNormalize is supported; apply any other change in a FunctionPolicy"
)
# These pass observations and actions on as they are, or are allowed for. Some hold open files.
_HARMLESS = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordVideo"),
    *("TimeLimit", "VecMonitor", "VecNormalize", "VecVideoRecorder"),
}
_STEPS = 40


def check_wrappers(model: Any) -> None:
    """Raises ValueError if the wrappers of its environment change observations or actions."""
    if model.get_env() is None:
        return
    outer, base = _layers(model.get_env(), "venv")
    inner = _layers(base.envs[0], "env")[0] if hasattr(base, "envs") else []
    is_remote = hasattr(base, "remotes")
    if not (outer or inner or is_remote):
        return
    try:
        with global_generators_kept():
            is_faithful = _classes_are_safe(base) if is_remote else _passes_on(outer, base, model)
    except Exception:  # It cannot be copied.
        is_faithful = not inner or _classes_are_safe(base)
    if not is_faithful:
        raise ValueError(WRAPPED)


def _classes_are_safe(base: Any) -> bool:
    """The best that can be told of an environment that cannot be played."""
    kinds = gymnasium.ObservationWrapper, gymnasium.ActionWrapper
    return not any(any(base.env_is_wrapped(kind)) for kind in kinds)


def _layers(env: Any, link: str) -> tuple[list[Any], Any]:
    """The wrappers that may matter, innermost first, and what they wrap."""
    wrappers = []
    while link in vars(env):
        if type(env).__name__ not in _HARMLESS:
            wrappers.append(env)
        env = vars(env)[link]
    return wrappers[::-1], env


def _wrapped_copy(wrappers: list[Any], link: str, env: Any) -> Any:
    for wrapper in wrappers:
        # Attribute by attribute, since a `VecEnvWrapper` cannot be copied whole.
        twin, state = object.__new__(type(wrapper)), vars(wrapper)
        members = state.get("class_attributes")
        memo = {id(wrapper): twin, id(state[link]): env, id(members): members}
        vars(twin).update(copy.deepcopy(state, memo))
        env = twin
    return env


def _passes_on(outer: list[Any], base: Any, model: Any) -> bool:
    from stable_baselines3.common.vec_env import DummyVecEnv

    if hasattr(base, "envs"):
        chains = [_layers(each, "env") for each in base.envs]
        games = [copy.deepcopy(game) for _, game in chains]
        spy = _Spy(games[0], sends="step", shows=("reset", "step"))
        builders = zip(chains, games, strict=True)
        base = DummyVecEnv(
            [functools.partial(_wrapped_copy, w, "env", g) for (w, _), g in builders]
        )
    else:
        base = copy.deepcopy(base)
        if hasattr(base, "set_model"):
            base.set_model(model)
        spy = _Spy(base, sends="step_async", shows=("reset", "step_wait"))
    env, rng = _wrapped_copy(outer, "venv", base), np.random.default_rng(0)
    observations = env.reset()
    for _ in range(_STEPS):
        if not spy.showed(observations):
            return False
        actions = rng.integers(env.action_space.n, size=env.num_envs)
        spy.actions.clear()
        observations = env.step(actions.copy())[0]
        if spy.actions != [actions[0]]:
            return False
    return True


class _Spy:
    """Notes what the first game of an environment is sent, and what it shows."""

    def __init__(self, env: Any, sends: str, shows: tuple[str, ...]) -> None:
        self.actions: list[int] = []
        self._latest: dict[str, Any] = {}
        self._is_batched = sends == "step_async"
        for name in shows:
            setattr(env, name, functools.partial(self._show, getattr(env, name)))
        setattr(env, sends, functools.partial(self._send, getattr(env, sends)))

    def _send(self, method: Any, actions: Any) -> Any:
        self.actions.append(np.ravel(actions)[0])
        return method(actions)

    def _show(self, method: Any, *arguments: Any, **options: Any) -> Any:
        result = method(*arguments, **options)
        shown = _by_key(result[0] if isinstance(result, tuple) else result)
        self._latest = {k: np.array(v[0] if self._is_batched else v) for k, v in shown.items()}
        return result

    def showed(self, observations: Any) -> bool:
        """Whether the first row is the latest observation, or the flat part of it."""
        pairs = _by_key(observations).items()
        return all(np.array_equal(rows[0], self._latest.get(key, ())) for key, rows in pairs)


def _by_key(observation: Any) -> dict[str, Any]:
    return observation if isinstance(observation, dict) else {"observation": observation}
