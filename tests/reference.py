"""The rules of docs/environment.md, slowly and obviously. It shares no code with the kernels."""

import copy
import math
from dataclasses import dataclass

import numpy as np


def same_instant(a, b):
    return abs(a - b) <= 1e-9 * max(a, b)


def before(a, b):
    return a < b and not same_instant(a, b)


@dataclass
class Agent:
    home: int
    speed: float
    city: int  # Where it stands, or set off from.
    target: int  # Where it stands, or is heading.
    status: str = "deciding"
    departure: float = 0.0
    arrival: float = 0.0
    news: bool = False
    winnings: float = 0.0
    distance: float = 0.0
    visits: int = 0
    wasted: int = 0
    won: tuple = ()


class SlowGame:
    """A game on the map that `Instance(**spec)` is."""

    def __init__(self, spec, *, revisits=True, max_cycles=None):
        self.table = distance_table(spec)
        self.n, m = len(self.table), len(spec["homes"])
        self.wait, self.retire = self.n, self.n + 1
        self.benefit = np.broadcast_to(spec.get("benefit", 150), self.n).tolist()
        self.cost = spec.get("cost_per_distance", 1)
        speeds = np.broadcast_to(spec.get("speeds", 1), m).tolist()
        self.agents = [Agent(h, s, h, h) for h, s in zip(spec["homes"], speeds, strict=True)]
        self.unclaimed = {c for c in range(self.n) if self.benefit[c] > 0} - set(spec["homes"])
        self.revisits, self.max_cycles = revisits, max_cycles or 10 * self.n * m
        self.time, self.steps, self.moves = 0.0, 0, ()
        self.stalled = self.over = self.truncated = False

    def copy(self):
        twin = copy.copy(self)
        twin.agents, twin.unclaimed = [copy.copy(a) for a in self.agents], set(self.unclaimed)
        return twin

    @property
    def deciding(self):
        return [seat for seat, agent in enumerate(self.agents) if agent.status == "deciding"]

    @property
    def payoffs(self):
        return [agent.winnings - self.cost * agent.distance for agent in self.agents]

    def those(self, status):
        return [agent for agent in self.agents if agent.status == status]

    def rivals_in_play(self, seat):
        return [a for s, a in enumerate(self.agents) if s != seat and a.status != "retired"]

    def legal(self, seat):
        agent = self.agents[seat]
        if agent.status != "deciding":
            return [self.wait]
        cities = range(self.n) if self.revisits else sorted(self.unclaimed)
        actions = [city for city in cities if city != agent.city]
        if self.rivals_in_play(seat) and not self.stalled:
            actions.append(self.wait)
        return [*actions, self.retire]

    def step(self, actions):
        played = {seat: self._played(seat, actions[seat]) for seat in self.deciding}
        for seat, action in played.items():
            agent = self.agents[seat]
            move = self.steps, self.time, seat, agent.city, action, action != actions[seat]
            self.moves += (move,)
            agent.news = False
        for seat, action in played.items():
            self._take_effect(self.agents[seat], action)
        self.steps, self.stalled = self.steps + 1, False

        if informed := [agent for agent in self.those("waiting") if agent.news]:
            for agent in informed:
                agent.status = "deciding"
        elif self.those("travelling"):
            self._jump_to_next_arrival()
        else:
            for agent in self.those("waiting"):
                agent.status, self.stalled = "deciding", True

        if not self.unclaimed or len(self.those("retired")) == len(self.agents):
            self._settle()
        elif self.steps >= self.max_cycles:
            self.truncated = True
            self._settle()

    def _played(self, seat, action):
        legal = self.legal(seat)
        return next(each for each in (action, self.wait, self.retire) if each in legal)

    def _take_effect(self, agent, action):
        if action == self.wait:
            agent.status = "waiting"
            return
        if action == self.retire:
            self._go_home(agent)
        else:
            length = self.table[agent.city][action]
            agent.status, agent.target = "travelling", action
            agent.departure, agent.arrival = self.time, self.time + length / agent.speed
            agent.distance += length
        self._tell_rivals_of(agent)

    def _tell_rivals_of(self, agent):
        for rival in self.agents:
            if rival is not agent:
                rival.news = True

    def _jump_to_next_arrival(self):
        travelling = self.those("travelling")
        self.time = min(agent.arrival for agent in travelling)
        arriving = [agent for agent in travelling if same_instant(agent.arrival, self.time)]
        for agent in arriving:
            agent.status, agent.city = "deciding", agent.target
            agent.visits += 1
            if agent.city in self.unclaimed:
                sharing = sum(other.target == agent.city for other in arriving)
                agent.winnings += self.benefit[agent.city] / sharing
                agent.won += (agent.city,)
            else:
                agent.wasted += 1
            self._tell_rivals_of(agent)
        self.unclaimed -= {agent.city for agent in arriving}

    def _go_home(self, agent):
        agent.distance += self.table[agent.target][agent.home]
        agent.status, agent.city, agent.target = "retired", agent.home, agent.home

    def _settle(self):
        for agent in self.those("travelling"):
            agent.visits, agent.wasted = agent.visits + 1, agent.wasted + 1
        for agent in self.agents:
            self._go_home(agent)
        self.over, self.stalled = True, False


def distance_table(spec):
    if "distances" in spec:
        rows = np.asarray(spec["distances"], float).tolist()
        return [[0.0 if i == j else d for j, d in enumerate(row)] for i, row in enumerate(rows)]
    points = np.asarray(spec["coords"], float).tolist()
    return [
        [math.sqrt((x - u) * (x - u) + (y - v) * (y - v)) for u, v in points] for x, y in points
    ]


def observation(game, seat, positions):
    """The tables of cities and agents, as lists of rows that map column names to values."""
    m, table = len(game.agents), game.table
    rows = [game.agents[(seat + row) % m] for row in range(m)]
    me, longest_trip = rows[0], max(map(max, table))
    longest = longest_trip or math.inf
    homes = [agent.home for agent in rows]
    prizes = [0 if city in homes else benefit for city, benefit in enumerate(game.benefit)]
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    width = np.linalg.norm(positions[:, None] - positions, axis=-1).max() or math.inf
    places = (positions - middle) / width
    unit_of_time = longest / me.speed

    def time_left(agent):
        return agent.arrival - game.time if agent.status == "travelling" else 0

    def time_to(agent, city):
        return time_left(agent) + table[agent.target][city] / agent.speed

    def city_row(city):
        rival_rows = [row for row in range(1, m) if city in rows[row].won]
        leads = [time_to(rival, city) - time_to(me, city) for rival in game.rivals_in_play(seat)]
        return {
            "x": places[city, 0],
            "y": places[city, 1],
            "benefit": prizes[city] / max(prizes),
            "claimed": city not in game.unclaimed,
            "won_by_self": city in me.won,
            "won_by_rival": rival_rows[0] / (m - 1) if rival_rows else 0,
            "targeted": any(a.status == "travelling" and a.target == city for a in rows[1:]),
            "travel_time": time_to(me, city) / unit_of_time,
            "way_home": table[city][me.home] / longest,
            "lead": max(-2, min(2, min(leads) / unit_of_time)) if leads else 2,
        }

    def agent_row(agent):
        done = 1 - time_left(agent) / (agent.arrival - agent.departure) if time_left(agent) else 1
        x, y = places[agent.city] + done * (places[agent.target] - places[agent.city])
        statuses = "deciding", "travelling", "waiting", "retired"
        return {
            "x": x,
            "y": y,
            "destination_x": places[agent.target, 0],
            "destination_y": places[agent.target, 1],
            "home_x": places[agent.home, 0],
            "home_y": places[agent.home, 1],
            "time_to_arrival": min(100, time_left(agent) / unit_of_time),
            "speed": min(100, agent.speed / me.speed),
            **{status: agent.status == status for status in statuses},
            "payoff": max(-100, (agent.winnings - game.cost * agent.distance) / sum(prizes)),
            "trip_cost": min(100, game.cost * longest_trip / max(prizes)),
        }

    return [city_row(city) for city in range(game.n)], [agent_row(agent) for agent in rows]
