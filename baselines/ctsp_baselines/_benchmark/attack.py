"""`exploit`."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ctsp_baselines._benchmark import attack_result
from ctsp_baselines._benchmark import folder as folders
from ctsp_baselines._benchmark.attack_result import STANDARD_STEPS, ExploitResult
from ctsp_baselines._benchmark.identity import Identity
from ctsp_baselines._folders import checked_folder
from ctsp_baselines._progress import Progress, checked_progress
from ctsp_baselines._solvers.best_responses import best_response, check_size
from ctsp_baselines._tournament import PlayResult, play
from ctsp_baselines._tournament.entrants import Entrant
from ctsp_baselines._tournament.fingerprint import fingerprint, maps_fingerprint
from ctsp_baselines._tournament.schedule import GameSeries, Schedule
from ctsp_baselines._tournament.workers import worker_count
from ctsp_baselines._training import folder as run_folder
from ctsp_baselines._training import train
from ctsp_baselines._training.tasks import derived_seed
from ctsp_env import Policy
from ctsp_env._core.types import Array
from ctsp_env._game import RuleOptions
from ctsp_env._maps import MapOptions
from ctsp_env._policies import PolicyLike
from ctsp_env._util import checks
from ctsp_env._util.extras import require

# Published figures rest on these and on the trainer, so a change to either needs a new NAME in
# attack_result.py. `games` is for the learning curve alone.
ATTACK: dict[str, Any] = {
    **{"reward": "margin", "start_from": "ppo", "games": 80},
    **{"steps_per_update": 8192, "batch_size": 1024, "epochs": 1},
    **{"learning_rate": 0.003, "entropy": 0.04, "gae_lambda": 0.6},
}


def exploit(
    policy: PolicyLike,
    *,
    steps: int = STANDARD_STEPS,
    seed: int = 0,
    games: int = 2000,
    best_responses: int = 0,
    workers: int | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    log: Callable[[str], object] | None = None,
    **map_options: Unpack[MapOptions],
) -> ExploitResult:
    """Train an attacker against a policy, and play the two on unseen maps.

    The attacker's lead is a lower bound on how badly the policy can be beaten. With more than two
    seats, the policy has all but the attacker's. It needs the extra `train`.

    Args:
        policy: Anything that `ctsp_agents.make` takes.
        steps: The attacker's training decisions. Only results with the default can be compared.
        seed: Names the maps and every random draw.
        games: How many unseen games are played, with the attacker in each seat in turn.
        best_responses: On how many maps to add the exact best response, for up to 20 cities.
        workers: Cores for the unseen games; all by default. Training uses one.
        out: A folder for the result, a page of a typical loss, and the attacker. The same call
            goes on with an attack that was stopped.
        progress, log: As for `train`.
        **map_options: As for `ctsp_env.parallel_env`, such as `task`.

    Raises:
        PolicyError: The policy raised an error or chose an action that is not legal.
        ValueError, TypeError: An argument is unusable, or `out` is in use.
    """
    require("train", "an attack")
    steps, seed = (
        checks.integer("steps", steps, 1),
        checks.integer("seed", seed, 0, checks.MAX_SEED),
    )
    workers, progress = worker_count(workers), checked_progress(progress)
    for name in map_options.keys() & RuleOptions._fields:
        raise TypeError(f"there is no option {name!r}: an attack plays by the usual rules")
    series, victim = GameSeries.checked(map_options, games, seed), Entrant.of(policy)
    n_agents = checks.integer("n_agents", series.maps.n_agents, 2)
    checks.integer("games", games, n_agents)
    sample = checks.integer("best_responses", best_responses, 0, games // n_agents)
    if sample:
        check_size(series.maps.n_cities)
    options: dict[str, Any] = dict(series.options)
    if isinstance(options.get("instance"), str | os.PathLike):
        options["instance"] = series.maps.template  # Or each seed would draw other homes for it.
    folder = None if out is None else checked_folder("out", out)
    with _workplace(folder) as place:
        # Another policy, budget or game gets another name, so only the same attack is resumed.
        digest = fingerprint([_identity(victim, series), steps, seed, maps_fingerprint(series)])
        run = place / attack_result.ATTACKERS / digest[:12]
        settings = {**ATTACK, **options, "against": victim.fresh(), "steps": steps, "seed": seed}
        resume = (run / run_folder.CHECKPOINT).exists()
        attacker = train(run, resume=resume, progress=progress, log=log, **settings).policy
        attacker.name = "attacker"
        matches = [
            play(
                [attacker if other == seat else policy for other in range(n_agents)],
                games=len(range(seat, games, n_agents)),
                seed=derived_seed("exploit", seed, seat),
                workers=workers,
                **options,
            )
            for seat in range(n_agents)
        ]
        exact = _exact_payoffs(victim.fresh(), matches[0], sample) if sample else None
        result = ExploitResult(victim.name, attacker, matches, exact, steps, series)
        if folder is not None:
            result._write(folder, run)
    return result


def _identity(victim: Entrant, series: GameSeries) -> str:
    lineups = np.array([[0] + [1] * (series.maps.n_agents - 1)])
    return Identity(victim).name(Schedule(series, [victim, Entrant.of("nn")], lineups))


@contextlib.contextmanager
def _workplace(folder: Path | None) -> Iterator[Path]:
    if folder is None:
        with tempfile.TemporaryDirectory() as temporary:
            yield Path(temporary)
    else:
        with folders.claimed(folder, *attack_result.FOLDER):
            yield folder


def _exact_payoffs(victim: Policy, match: PlayResult, sample: int) -> Array:
    """Shape (sample, seats): the payoffs when seat 0 plays the best response."""
    seeds = enumerate(match.seeds[:sample].tolist())
    responses = (
        best_response(match.instance(game), 0, [victim], seed=seed) for game, seed in seeds
    )
    return np.array([response.payoffs for response in responses])
