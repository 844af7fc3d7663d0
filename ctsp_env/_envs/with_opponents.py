"""`with_opponents`: a parallel environment in which policies play some of the seats."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from ctsp_env._envs.opponent_pool import OPPONENTS_RECORD, OpponentPool, Weights, played_agents
from ctsp_env._envs.parallel import ByAgent, StepResult, parallel_env
from ctsp_env._game.game import Game
from ctsp_env._game.hidden_draws import hide_played
from ctsp_env._policies.policy import Policy, ask
from ctsp_env._policies.registry import PolicyLike
from ctsp_env._util import checks


class with_opponents(ParallelEnv):  # type: ignore[misc]
    """A `ParallelEnv` in which policies play some agents of `env`, and you play the others.

    A step plays on until one of your agents decides or the game ends, and adds up the rewards in
    between.

    Args:
        env: A `parallel_env`, before any wrappers.
        opponents: For each agent to be played: a policy, its name, or a pool such as
            {"nn": 1, "hyper": 3} to draw from at each reset.
        same_opponent: Whether one draw plays all of those agents. They must have the same pool.

    Attributes:
        env: The environment of all agents.
        opponents: The policy of each played agent in the present game.

    Example:
        >>> import ctsp_env
        >>> env = ctsp_env.with_opponents(ctsp_env.parallel_env(n_agents=3), {"agent_2": "nn"})
        >>> observations, infos = env.reset(seed=0)
        >>> env.agents
        ['agent_0', 'agent_1']
    """

    _opponents_salts: Any = 0

    def __init__(
        self,
        env: parallel_env,
        opponents: Mapping[str, PolicyLike | Weights],
        *,
        same_opponent: bool = False,
    ) -> None:
        if not isinstance(env, parallel_env):
            raise TypeError(
                f"env must be a ctsp_env.parallel_env, not {type(env).__name__}; "
                "name all opponents in one call, and put any wrappers round the result"
            )
        self._played = played_agents(opponents, env.possible_agents)
        self.possible_agents = [agent for agent in env.possible_agents if agent not in opponents]
        pools = [opponents[agent] for agent in self._played]
        self._pool = OpponentPool(pools, len(pools), same_opponent=same_opponent)
        self.env, self.metadata, self.render_mode = env, env.metadata, env.render_mode
        self.agents: list[str] = []
        self.opponents: dict[str, Policy] = {}
        self._players = self._pool.players()
        self._player_of: dict[str, Policy] = {}
        self.observation_spaces = self._ours(env.observation_spaces)
        self.action_spaces = self._ours(env.action_spaces)
        for space in self.action_spaces.values():
            setattr(space, OPPONENTS_RECORD, self._pool.met)
        self.state_space = env.state_space

    def _ours(self, by_agent: ByAgent) -> ByAgent:
        return {agent: by_agent[agent] for agent in self.possible_agents}

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """Look up an agent's observation space.

        Args:
            agent: One of `possible_agents`.

        Returns:
            The same object on every call.
        """
        return self.env.observation_space(checks.choice("agent", agent, self.possible_agents))

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """Look up an agent's action space.

        Args:
            agent: One of `possible_agents`.

        Returns:
            A `Discrete` space. In the default view it holds the cities, WAIT and RETIRE.
        """
        return self.env.action_space(checks.choice("agent", agent, self.possible_agents))

    @property
    def game(self) -> Game:
        """The game in progress, for policies to read. The opponents' draws are hidden in it."""
        return self.env.game

    @property
    def observation_layout(self) -> Any:
        """Named parts of the flat observation."""
        return self.env.observation_layout

    @property
    def max_cycles(self) -> int:
        """The step of the game, counting the opponents' steps, in which it is cut short."""
        return self.env.max_cycles

    @max_cycles.setter
    def max_cycles(self, value: int) -> None:
        self.env.max_cycles = value

    @property
    def np_random(self) -> np.random.Generator:
        """A generator for wrappers, seeded by `reset`. Drawing from it changes no map."""
        return self.env.np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self.env.np_random = value

    @property
    def np_random_seed(self) -> int:
        """The seed of the present stream of games, or -1 if `np_random` was assigned."""
        return self.env.np_random_seed

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Start a new game. Its seed also draws the opponents from their pools.

        Args:
            seed, options: As for `parallel_env.reset`.

        Returns:
            The observations and the infos of your agents, each a dict by agent.
        """
        observations, infos = self.env.reset(seed=seed, options=options)
        self._opponents_salts = self.game._salts.copy()  # 0, unless a policy is looking ahead.
        hide_played(self.game._salts, [self.env._seats[agent] for agent in self._played])
        indices = self._pool.draw(self.game._games, np.zeros(1, np.int64), len(self._played))[0]
        drawn = list(zip(self._played, indices, strict=True))
        self.opponents = {agent: self._pool.policies[index] for agent, index in drawn}
        self._player_of = {agent: self._players[index] for agent, index in drawn}
        self.agents = self.possible_agents.copy()
        return self._ours(observations), self._ours(infos)

    def step(self, actions: Mapping[str, Any]) -> StepResult:
        """Play your agents' actions, and go on until one of them decides again or the game ends.

        Args:
            actions: An action for each of your agents that is deciding.

        Returns:
            The five dicts of `parallel_env.step`, for your agents alone.

        Raises:
            ValueError, TypeError: As for `parallel_env`. Nothing has changed then.
            PolicyError: An opponent failed. Call `reset` to go on.
        """
        if not (self.agents and self.env.agents):
            raise ValueError("step needs a game in progress: call reset first")
        if not isinstance(actions, Mapping):
            raise TypeError(f"actions must map agents to actions, not be {type(actions).__name__}")
        for agent in actions:
            checks.choice("an agent in actions", agent, self.possible_agents)
        result = self.env._step_beside(actions, self._opponents_actions())
        rewards, first_infos = self._ours(result[1]), result[4]
        while self.env.agents and not any(result[4][agent]["deciding"] for agent in rewards):
            result = self.env._step_beside({}, self._opponents_actions())
            for agent in rewards:
                rewards[agent] += result[1][agent]
        observations, _, terminations, truncations, infos = map(self._ours, result)
        for agent, info in infos.items():
            info["replaced"] = first_infos[agent]["replaced"]
        if not self.env.agents:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def _opponents_actions(self) -> dict[int, int]:
        deciding = {self.env.possible_agents[seat]: seat for seat in self.game.deciding}
        game = self.game.copy()
        game._salts[:] = self._opponents_salts
        try:
            return {
                seat: ask(self._player_of[agent], game, seat)
                for agent, seat in deciding.items()
                if agent in self.opponents
            }
        except BaseException:
            self.agents = []  # The rewards of the step so far are lost.
            raise

    def state(self) -> NDArray[np.float32]:
        """Describe the whole game, as for a central critic.

        Returns:
            The vector of `parallel_env.state`.
        """
        return self.env.state()

    def render(self, mode: object = None) -> Any:
        """Show the game as `render_mode` says.

        Args:
            mode: Ignored. Some wrappers pass one.

        Returns:
            An image for "rgb_array", text for "ansi", and otherwise None.
        """
        return self.env.render()

    def close(self) -> None:
        """Close any window."""
        self.env.close()
