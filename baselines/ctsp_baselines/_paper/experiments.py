"""Playing the paper's games: its small two-agent maps, and its large three-agent ones."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ctsp_agents import Hyper, make
from ctsp_agents._compiled import CompiledDispatcher
from ctsp_baselines._progress import Progress
from ctsp_baselines._running.playing import play
from ctsp_baselines._statistics import Estimate, estimate
from ctsp_baselines._tournament.running import PAPER_POLICIES
from ctsp_env import GameBatch
from ctsp_env._core.rules import TOLERANCE
from ctsp_env._core.types import Array
from ctsp_env._maps import game_seeds
from ctsp_env._policies import PAPER_HEURISTICS, Driver

FIVE = PAPER_HEURISTICS  # nn, rn, ah, nn2opt and rn2opt, which Hyper chooses among.
SIX = (*FIVE, "hyper")
WITHOUT_NN = "hyper(heuristics=[rn, ah, nn2opt, rn2opt])"
LITERAL = {name: f"{name}(reading=literal)" for name in ("nn2opt", "rn2opt")}
PAIRS = len(FIVE) ** 2
MEASURES = ("payoff", "visits", "wasted", "distance")
# Two meanings of "Hyper adopts a heuristic": what its rollout shares with the best rollout.
ADOPTED = ("same first move", "same payoff")

_LARGE_POLICIES = (*SIX, WITHOUT_NN, *LITERAL.values())
_SMALL_CITIES, _LARGE_CITIES = 20, 300
_LARGE_GAMES_PER_BATCH = 10  # About a second of Hyper's, so that Ctrl-C is soon obeyed.
_LARGE_GAME_COST = 100  # In small games, roughly. It only paces the progress bar.


class PaperGames(NamedTuple):
    """What the report needs from every game. Row k of each array is map k of the seed."""

    small: dict[tuple[str, ...], Array]  # Both payoffs (games, 2) for each line-up.
    large: dict[str, Array]  # Agent 1's MEASURES (games, 4) for each of its policies.
    decisions: Array  # (games,): how many moves Hyper made on each large map.
    adopted: Array  # (games, 2, 5): in how many of them each heuristic was ADOPTED.

    @property
    def change_without_nn(self) -> Estimate:
        """What dropping nn from Hyper does to its payoff, paired by map."""
        return estimate(self.large[WITHOUT_NN][:, 0] - self.large["hyper"][:, 0])


def rivals_on(maps: Array) -> Array:
    """Shape (maps, 2): indices into FIVE. Any 25 maps in a row see every pair once."""
    return np.stack([maps % len(FIVE), (maps + maps // len(FIVE)) % len(FIVE)], axis=1)


def by_rivals(values: Array) -> dict[tuple[str, ...], Estimate]:
    """The mean of a value on each large map, for every pair of rivals that has played."""
    pairs = rivals_on(np.arange(min(len(values), PAIRS))).tolist()
    return {
        (FIVE[second], FIVE[third]): estimate(values[first_map::PAIRS])
        for (second, third), first_map in sorted((pair, k) for k, pair in enumerate(pairs))
    }


def play_all(games: int, seed: int, workers: int, progress: Progress) -> PaperGames:
    total, done = games * (len(PAPER_POLICIES) ** 2 + _LARGE_GAME_COST * len(_LARGE_POLICIES)), 0

    def advance(work: int) -> None:
        nonlocal done
        done += work
        progress(done, total)

    advance(0)
    small: dict[tuple[str, ...], Array] = {}
    for first, second in itertools.product(PAPER_POLICIES, repeat=2):
        small[first, second] = play(
            [first, second],
            games=games,
            seed=seed,
            workers=workers,
            n_cities=_SMALL_CITIES,
            benefit=150,
        ).payoff
        advance(games)
    return PaperGames(small, *_play_large(games, seed, workers, advance))


def _play_large(
    games: int, seed: int, workers: int, advance: Callable[[int], None]
) -> tuple[dict[str, Array], Array, Array]:
    large = {name: np.empty((games, len(MEASURES))) for name in _LARGE_POLICIES}
    decisions = np.empty(games, np.int64)
    adopted = np.empty((games, len(ADOPTED), len(FIVE)), np.int64)

    def play_batch(start: int, name: str) -> int:
        maps = np.arange(start, min(start + _LARGE_GAMES_PER_BATCH, games), dtype=np.int64)
        batch = GameBatch(len(maps), n_cities=_LARGE_CITIES, n_agents=3, benefit=50)
        batch._generate(maps - start, game_seeds(seed, maps))
        own = CountingHyper(batch) if name == "hyper" else make(name)
        driver = Driver(batch, [*map(make, FIVE), own])
        driver.seating[:, 0], driver.seating[:, 1:] = len(FIVE), rivals_on(maps)
        driver.advance()
        measures = batch.payoffs, batch.visits, batch.wasted, batch.distance
        large[name][maps] = np.stack(measures, axis=-1)[:, 0]
        if isinstance(own, CountingHyper):
            decisions[maps], adopted[maps] = own.decisions, own.adopted
        return len(maps)

    jobs = itertools.product(range(0, games, _LARGE_GAMES_PER_BATCH), large)
    pool = ThreadPoolExecutor(workers)
    try:
        for count in pool.map(lambda job: play_batch(*job), jobs):
            advance(count * _LARGE_GAME_COST)
    finally:
        pool.shutdown(cancel_futures=True)
    return large, decisions, adopted


class CountingHyper(Hyper):
    """Hyper, counting in each slot of one batch how often it adopts each heuristic."""

    def __init__(self, batch: GameBatch) -> None:
        super().__init__()
        self.decisions = np.zeros(len(batch), np.int64)
        self.adopted = np.zeros((len(batch), len(ADOPTED), len(FIVE)), np.int64)
        self._dispatcher = CompiledDispatcher([self])

    def act_batch(self, batch: GameBatch, slots: Array, seats: Array) -> Array:
        # Read from the workspace: `explain` would copy the game at each move, doubling the time.
        actions = np.empty(len(slots), np.int64)
        first_moves, payoffs = np.empty((2, len(slots), len(FIVE)))
        for row, (slot, seat) in enumerate(zip(slots.tolist(), seats.tolist(), strict=True)):
            actions[row] = self._dispatcher.actions(batch, [slot], seat, 0)[0]
            workspace = self._dispatcher.workspace
            first_moves[row] = workspace.first_moves[: len(FIVE)]
            payoffs[row] = workspace.payoffs[: len(FIVE)]
        best = payoffs.max(axis=1, keepdims=True)
        self.decisions[slots] += 1
        self.adopted[slots, 0] += first_moves == actions[:, None]
        self.adopted[slots, 1] += best - payoffs <= TOLERANCE * np.abs(best)
        return actions
