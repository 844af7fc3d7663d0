"""Users' policies, with and without a memory, that other processes can import."""

import threading

import numpy as np

from ctsp_env import Policy


class Greedy(Policy):
    def act(self, game, seat):
        cities = game.open_cities(seat)
        return cities[game.time_to(seat, cities).argmin()] if len(cities) else game.retire_action


class Undeclared(Policy):
    """Plans a whole tour at step 0, and does not say that it keeps it."""

    def act(self, game, seat):
        if game.steps == 0:
            self.plan = self.tour(game, seat)
        return self.next_stop(game, seat)

    def tour(self, game, seat):
        left, tour = list(game.open_cities(seat)), [game.locations[seat]]
        while left:
            lengths = game.instance.distance(tour[-1], left)
            noise = self.rng(game, seat).uniform(1, 1.5, len(left))
            tour.append(left.pop(np.argmin(lengths * noise)))
        return tour[1:]

    def next_stop(self, game, seat):
        while self.plan and self.plan[0] not in game.open_cities(seat):
            del self.plan[0]
        return self.plan.pop(0) if self.plan else game.retire_action


class Declared(Undeclared):
    """The same moves. It relies on `reset`, and on being asked once about each decision."""

    def reset(self):
        self.plan = None

    def act(self, game, seat):
        if self.plan is None:
            self.plan = self.tour(game, seat)
        return self.next_stop(game, seat)


class Locked(Declared):
    """It cannot be copied."""

    def __init__(self):
        self.lock = threading.Lock()


class Plain:
    """A memory in an object that is not a `Policy`."""

    def reset(self):
        self.inner = Declared()
        self.inner.reset()

    def act(self, game, seat):
        return self.inner.act(game, seat)
