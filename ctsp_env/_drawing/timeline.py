"""A game in continuous time, recorded by playing its log again. Every picture reads this.

Several steps can share one time, so events are ordered by *ticks*: tick 2k is the game after k
steps, and tick 2k + 1 has the actions of the next step under way.
"""

import bisect
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ctsp_env._core.types import Array
from ctsp_env._game.game import Game, Move
from ctsp_env._game.saved_game import by_step, play_again, restarted

KINDS = ("under way", "won", "wasted", "home", "wait")
UNDER_WAY, WON, WASTED, HOME, WAIT = range(len(KINDS))
NEVER = 2**53  # The largest tick that JavaScript holds exactly.


@dataclasses.dataclass
class Leg:
    """A trip or a wait."""

    seat: int
    kind: int
    origin: int
    target: int
    first_tick: int
    last_tick: int
    start: float
    end: float
    length: float
    distance_before: float


class Score(NamedTuple):
    """A seat's score from a tick on."""

    seat: int
    tick: int
    time: float
    payoff: float
    visits: int
    wasted: int


_TYPES: dict[object, str] = {int: "i8", float: "f8"}  # To NumPy 1 on Windows, `int` has 32 bits.
_LEG = np.dtype([(field.name, _TYPES[field.type]) for field in dataclasses.fields(Leg)])
_SCORE = np.dtype([(name, _TYPES[kind]) for name, kind in Score.__annotations__.items()])


class Moment(NamedTuple):
    """All that has happened by one time."""

    time: float
    legs: Array  # Those that have begun, in order.
    finished: Array  # Whether each leg has ended.
    progress: Array  # How far along each leg is, from 0 to 1.
    scores: Array


def latest(rows: Array, n_agents: int) -> Array:
    """The index of each seat's last leg or score, or -1."""
    indices = np.full(n_agents, -1)
    np.maximum.at(indices, rows["seat"], np.arange(len(rows)))
    return indices


def payoff_curve(moment: Moment, seat: int) -> Array:
    """Rows of (time, payoff), with a step at each departure and each win."""
    scores = moment.scores[moment.scores["seat"] == seat]
    times = np.append(np.repeat(scores["time"], 2)[1:], moment.time)
    return np.column_stack([times, np.repeat(scores["payoff"], 2)])


def distance_curve(moment: Moment, seat: int) -> Array:
    """Rows of (time, distance travelled): the paper's Figure 3."""
    own = moment.legs["seat"] == seat
    legs = moment.legs[own]
    covered = legs["distance_before"] + legs["length"] * moment.progress[own]
    corners = np.column_stack([np.minimum(legs["end"], moment.time), covered])
    return np.vstack([(0, 0), corners, (moment.time, covered.max(initial=0))])


class Timeline:
    """The legs and scores of `game` so far, with the trips home that follow its end."""

    def __init__(self, game: Game) -> None:
        self.game, self.instance = restarted(game), game.instance
        self.times = [0.0]  # The clock after each number of steps.
        self._log: tuple[Move, ...] = ()
        self._legs: list[Leg] = []
        self._latest: dict[int, Leg] = {}
        self._scores = [Score(seat, 0, 0.0, 0.0, 0, 0) for seat in range(self.instance.n_agents)]
        self.follow(game)

    def follow(self, game: Game) -> bool:
        """Catch up with `game` if it is this game, or a later state of it; say whether it is."""
        own, log = self.game, game.moves
        if not (
            game.seed == own.seed
            and game._rules._replace(max_cycles=own.max_cycles) == own._rules
            and log[: len(self._log)] == self._log
            and (game.instance is self.instance or game.instance == self.instance)
            and (game.over == own.over if game.steps == own.steps else not own.over)
        ):
            return False
        own._set_max_cycles(game.max_cycles)
        for moves in by_step(log[len(self._log) :]):
            self._play(moves)
        self._log = log
        self.legs = np.array([tuple(vars(leg).values()) for leg in self._legs], _LEG)
        self.scores = np.array(self._scores, _SCORE)
        self.end = float(self.legs["end"].max(initial=own.time)) if own.over else own.time
        return True

    def at(self, time: float) -> Moment:
        """The game at `time`, which is held to the range from 0 to `end`."""
        time = min(max(time, 0.0), self.end)
        steps = bisect.bisect_right(self.times, time) - 1
        tick = 2 * steps + (time > self.times[steps])
        legs = self.legs[(self.legs["first_tick"] <= tick) & (self.legs["start"] <= time)]
        finished = (legs["last_tick"] <= tick) & (legs["end"] <= time)
        duration = legs["end"] - legs["start"]
        elapsed = np.minimum(time - legs["start"], duration)
        progress = np.divide(elapsed, duration, out=finished.astype(float), where=duration > 0)
        return Moment(time, legs, finished, progress, self.scores[self.scores["tick"] <= tick])

    def _play(self, moves: Sequence[Move]) -> None:
        game, tick = self.game, 2 * self.game.steps + 1
        payoffs, visits, wasted = game.payoffs.tolist(), game.visits.tolist(), game.wasted.tolist()
        for _, time, seat, origin, action, _ in moves:
            kind = {game.wait_action: WAIT, game.retire_action: HOME}.get(action, UNDER_WAY)
            leg = self._begin(seat, kind, origin, action, tick, time)
            paid = payoffs[seat] - self.instance.cost_per_distance * leg.length
            self._scores.append(Score(seat, tick, time, paid, visits[seat], wasted[seat]))
        play_again(game, moves)
        self.times.append(game.time)
        self._record_outcome(game.wasted > wasted)

    def _begin(self, seat: int, kind: int, origin: int, city: int, tick: int, time: float) -> Leg:
        target = origin if kind == WAIT else self.instance.homes[seat] if kind == HOME else city
        length = self.instance.distance(origin, int(target))
        end = time + length / float(self.instance.speeds[seat])
        last = self._latest.get(seat)
        before = last.distance_before + last.length if last else 0.0
        last_tick = tick if kind == HOME else NEVER
        leg = Leg(seat, kind, origin, int(target), tick, last_tick, time, end, length, before)
        self._legs.append(leg)
        self._latest[seat] = leg
        return leg

    def _record_outcome(self, won_nothing: Array) -> None:
        game = self.game
        tick, time, over, deciding = 2 * game.steps, game.time, game.over, game.deciding
        payoffs, visits, wasted = game.payoffs.tolist(), game.visits.tolist(), game.wasted.tolist()
        for seat, leg in list(self._latest.items()):
            if leg.kind == WAIT:
                leg.end = time
            if leg.kind == HOME or not (over or seat in deciding):
                continue
            if leg.kind == UNDER_WAY:
                leg.kind = WASTED if won_nothing[seat] else WON
            leg.last_tick = tick
            leg.end = max(leg.end, time) if over and leg.kind == WASTED else time
            self._scores.append(Score(seat, tick, time, payoffs[seat], visits[seat], wasted[seat]))
            if over:
                self._begin(seat, HOME, leg.target, leg.target, tick, leg.end)
