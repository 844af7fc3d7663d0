"""Policies and helpers that the tests of the learners' environments share."""

import gymnasium
import numpy as np

from ctsp_agents import make
from ctsp_env import Instance, Policy


class Quitter(Policy):
    def act(self, game, seat):
        return game.retire_action


class PlainNearest:
    """`nn` as a user's object, which the compiled loop cannot play."""

    def act(self, game, seat):
        return make("nn").act(game, seat)


class Stayer(Policy):
    """Chooses the city that it stands in, which is masked."""

    def act(self, game, seat):
        return game.locations[seat]


def single(name="CTSP-v0", **options):
    return gymnasium.make(f"ctsp_env:{name}", **options)


def vector(num_envs, **options):
    return gymnasium.make_vec("ctsp_env:CTSP-v0", num_envs, **options)


def small_map(rng):
    return Instance(rng.uniform(0, 100, (8, 2)), homes=[0, 1])


def matrix_map(seed, n_cities=8):
    return Instance(
        distances=np.random.default_rng(seed).uniform(1, 90, (n_cities,) * 2), homes=[0, 1]
    )


def play_out(env, info, policy="rn"):
    """Every step's result, as `policy` plays the learner to the end of its game."""
    results = []
    while not env.game.over:
        results.append(env.step(make(policy).act(env.game, info["seat"])))
    return results
