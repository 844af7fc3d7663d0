"""Awkward maps and erratic play, for Hypothesis."""

from dataclasses import dataclass

import numpy as np
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from ctsp_env import Game, Instance
from tests.reference import SlowGame

# Maps of more than 32 cities have lists of neighbours and no table of distances.
SMALL = {"cities": (2, 12), "agents": (1, 4)}
LARGE = {"cities": (31, 72), "agents": (1, 4)}
CROWDED = {"cities": (65, 100), "agents": (31, 64)}
KINDS = ("grid", "uniform", "duplicates", "line", "matrix", "tenths", "one point")
# The weights of: the nearest prize, any prize, a rival's target, a home, anything, WAIT, RETIRE.
TEMPERS = ([4, 2, 1, 0.1, 1, 1, 0.1], [1, 1, 2, 0.5, 1, 9, 0.1], [0.5, 0.2, 1, 9, 0.5, 2, 0.01])


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


@dataclass
class Case:
    """The arguments of an `Instance` and of a `Game`, and a seed for the play."""

    spec: dict
    options: dict
    seed: int

    def game(self):
        return Game(Instance(**self.spec), seed=self.seed, **self.options)

    def erratic_play(self):
        """Yield a game and its slow twin at the start and after each of the same steps."""
        game, slow = self.game(), SlowGame(self.spec, **self.options)
        rng = np.random.default_rng(self.seed)
        habits = rng.dirichlet(TEMPERS[rng.integers(len(TEMPERS))], len(slow.agents))
        yield game, slow
        while not slow.over:
            actions = {s: _erratic_action(slow, s, rng, habits[s]) for s in slow.deciding}
            game.step(actions)
            slow.step(actions)
            yield game, slow

    def script(self):
        """The actions of each step of `erratic_play`, as they were played."""
        *_, (_, slow) = self.erratic_play()
        steps = [{} for _ in range(slow.steps)]
        for step, _, seat, _, action, _ in slow.moves:
            steps[step][seat] = action
        return steps


def _erratic_action(game, seat, rng, habits):
    row, unclaimed = game.table[game.agents[seat].city], sorted(game.unclaimed)
    nearest, anything = min(unclaimed, key=row.__getitem__), rng.integers(game.n + 1)
    other = game.agents[rng.integers(len(game.agents))]
    # A masked action is kept only now and then, or most agents would soon be retired.
    legal = game.legal(seat) if rng.random() < 0.9 else range(game.retire)
    wait = game.wait if game.wait in legal else nearest
    home = other.home if other.home in legal else anything
    prize = unclaimed[anything % len(unclaimed)]
    actions = nearest, prize, other.target, home, anything, wait
    return int((*actions, game.retire)[np.searchsorted(habits.cumsum()[:-1], rng.random())])


def _places(kind, n, rng):
    if kind == "matrix":
        return "distances", rng.uniform(0, 10, (n, n)) * (rng.random((n, n)) < 0.97)
    if kind == "tenths":  # Their sums tie only within rounding.
        return "distances", rng.integers(0, 6, (n, n)) / 10
    points = {
        "grid": rng.integers(0, 2 + int(n**0.5), (n, 2)),
        "uniform": rng.uniform(0, 10, (n, 2)),
        "duplicates": rng.uniform(0, 10, (1 + n // 3, 2))[rng.integers(1 + n // 3, size=n)],
        "line": rng.integers(-n, n, (n, 1)) * [0.1, 0],
        "one point": np.ones((n, 2)),
    }
    return "coords", points[kind]


@st.composite
def cases(draw, cities, agents):
    # One seed decides most of a case: Hypothesis's own draws favour the smallest maps.
    seed, kind = draw(st.integers(0, 2**64 - 1)), draw(st.sampled_from(KINDS))
    scale = draw(st.sampled_from([1.0, 1e-60, 1e-9, 1e12, 1e60]))
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    m = int(rng.choice([agents[1], *rng.integers(agents[0], agents[1] + 1, 3)]))
    n = max(m + 1, int(rng.integers(cities[0], cities[1] + 1)))
    name, places = _places(kind, n, rng)
    order = rng.permutation(n).tolist()
    benefit = rng.choice([0, 1, 7.5, 15], n) if rng.random() < 0.4 else np.full(n, 15.0)
    benefit[order[m]] = 15
    spec = {
        name: places * scale,
        "homes": order[:m],
        "benefit": benefit * scale,
        "speeds": rng.choice([0.5, 1, 1, 2, 3], m) if rng.random() < 0.5 else np.ones(m),
        "cost_per_distance": rng.choice([0, 0.3, 1, 1]),
    }
    options = {
        "revisits": bool(rng.random() < 0.7),
        "max_cycles": int(rng.integers(1, 2 * n)) if rng.random() < 0.2 else None,
    }
    return Case(spec, options, seed)
