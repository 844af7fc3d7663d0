"""The PettingZoo AEC environment."""

from __future__ import annotations

from typing import Any

import numpy as np
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from ctsp_env._envs.parallel import parallel_env
from ctsp_env._game.game import Game, refusal
from ctsp_env._util import checks
from ctsp_env._util.signatures import same_arguments_as


def _of_the_cycle(name: str) -> Any:
    return property(
        lambda self: getattr(self._cycle, name),
        lambda self, value: setattr(self._cycle, name, value),
    )


class _Unwrapped(parallel_env):
    """`env().unwrapped`: a `parallel_env`, through which wrappers also reach the AEC's state.

    `TerminateIllegalWrapper`, for one, ends a game by writing to it there.
    """

    _cycle: env | None = None
    agent_selection = _of_the_cycle("agent_selection")
    rewards = _of_the_cycle("rewards")
    terminations = _of_the_cycle("terminations")
    truncations = _of_the_cycle("truncations")
    infos = _of_the_cycle("infos")
    _cumulative_rewards = _of_the_cycle("_cumulative_rewards")
    _accumulate_rewards = _of_the_cycle("_accumulate_rewards")
    _clear_rewards = _of_the_cycle("_clear_rewards")
    _deads_step_first = _of_the_cycle("_deads_step_first")
    _was_dead_step = _of_the_cycle("_was_dead_step")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cycle": None}  # The AEC environment's copy sets it again.


class env(parallel_to_aec_wrapper):  # type: ignore[misc]
    """The game as a PettingZoo `AECEnv`. Its arguments are described in `parallel_env`.

    Every agent is selected once in each cycle, and the cycle's actions take effect together after
    the last, so none sees another's choice first. An agent that is not deciding may send None.

    Example:
        >>> import ctsp_env
        >>> env = ctsp_env.env(n_cities=10)
        >>> env.reset(seed=0)
        >>> for agent in env.agent_iter():
        ...     observation, reward, terminated, truncated, info = env.last()
        ...     mask = observation["action_mask"]
        ...     env.step(None if terminated or truncated else env.action_space(agent).sample(mask))
        >>> env.game.over
        True
    """

    @same_arguments_as(parallel_env.__init__)
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(_Unwrapped(*args, **kwargs))
        self.env._cycle = self
        self.agents: list[str] = []

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self.env._cycle = self

    @property
    def game(self) -> Game:
        """The game in progress, as it was at the start of this cycle."""
        game: Game = self.env.game
        return game

    @property
    def observation_layout(self) -> Any:
        """Named parts of the flat observation."""
        return self.env.observation_layout

    @property
    def max_cycles(self) -> int:
        """The cycle in which a game is cut short."""
        return int(self.env.max_cycles)

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.env.max_cycles = value

    @property
    def np_random(self) -> np.random.Generator:
        """A generator for wrappers, seeded by `reset`. Drawing from it changes no map."""
        generator: np.random.Generator = self.env.np_random
        return generator

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self.env.np_random = value

    @property
    def np_random_seed(self) -> int:
        """The seed of the present stream of games, or -1 if `np_random` was assigned."""
        return int(self.env.np_random_seed)

    @property
    def observation_spaces(self) -> dict[str, Any]:
        """Each agent's observation space."""
        return dict(self.env.observation_spaces)

    @property
    def action_spaces(self) -> dict[str, Any]:
        """Each agent's action space."""
        return dict(self.env.action_spaces)

    def observe(self, agent: str) -> Any:
        """Observe the game as one agent.

        Args:
            agent: One of `possible_agents`.

        Returns:
            Its observation at the start of this cycle.
        """
        self.game  # noqa: B018 - raises before the first reset
        return super().observe(checks.choice("agent", agent, self.possible_agents))

    def last(self, observe: bool = True) -> Any:
        """Report on the selected agent.

        Args:
            observe: If false, None stands in place of the observation.

        Returns:
            Its observation, its reward since it last acted, `terminated`, `truncated` and its info.
        """
        self.game  # noqa: B018 - raises before the first reset
        return super().last(observe)

    def step(self, action: Any) -> None:
        """Take the selected agent's action, and select the next agent.

        Args:
            action: An integer. It may be None if the agent is not deciding, and must be None once
                the game is over.

        Raises:
            ValueError, TypeError: No game is in progress, or the action is unusable. It is refused
                at once, not at the end of the cycle.
        """
        if not self.agents:
            raise ValueError("step needs a game in progress: call reset first")
        agent = self.agent_selection
        seat = self.possible_agents.index(agent)
        if self.game.over and action is not None:
            raise ValueError(f"the action of {agent} must be None, since the game is over")
        if seat in self.game.deciding:
            action = self.env._checked_action(agent, action)
            if self.env._strict and self.env._is_masked(seat, action):
                raise refusal(agent, action)
        # Clear the reward now, or a wrapper that ends the game in mid-cycle would pay it twice.
        self._cumulative_rewards[agent] = 0
        super().step(action)

    def render(self, mode: object = None) -> Any:
        """Show the game as `render_mode` says.

        Args:
            mode: Ignored. Some wrappers pass one.

        Returns:
            An image for "rgb_array", text for "ansi", and otherwise None.
        """
        return self.env.render()
