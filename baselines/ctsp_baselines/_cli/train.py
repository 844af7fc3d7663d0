"""`ctsp train`."""

import contextlib
import json
import shlex
import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

from ctsp_baselines._cli import options
from ctsp_baselines._cli.policy_lists import split_policies


@options.with_game_flags
def train(
    *,
    out: Annotated[
        Path, Option("--out", help="Write the policy, the logs and the checkpoint to this folder.")
    ],
    against: Annotated[
        list[str] | None,
        Option(
            "--against",
            metavar="POLICIES",
            help="Train against this rival, or a pool with optional weights (hyper=3,nn,ah).  "
            "[default: hyper]",
        ),
    ] = None,
    league: Annotated[
        bool,
        Option(
            "--league", help="Make half of the rivals the learner itself or its earlier copies."
        ),
    ] = False,
    minutes: Annotated[
        float | None,
        Option(
            "--minutes", help="Train for this many minutes.  [default: 10, unless --steps is given]"
        ),
    ] = None,
    steps: Annotated[
        int | None,
        Option(
            "--steps",
            help="Train for this many decisions. Unlike --minutes, this makes a run repeatable.",
        ),
    ] = None,
    config: Annotated[
        Path | None, Option("--config", help="Read options from this TOML file. Flags override it.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    start_from: Annotated[
        str | None,
        Option(
            "--start-from",
            help="Begin with the network of this run's folder, or of the policy ppo or league.",
        ),
    ] = None,
    seed: Annotated[
        int | None,
        Option(
            "--seed", help="Draw the maps and every random choice from this seed.  [default: 0]"
        ),
    ] = None,
    games: Annotated[
        int | None,
        Option(
            "--games",
            help="Play this many games against each rival in the last evaluation.  "
            "[default: 2000, and fewer on large maps]",
        ),
    ] = None,
    workers: Annotated[
        int | None, Option("--workers", help="Use this many cores.  [default: 1]")
    ] = None,
    map_options: dict[str, Any],
    rule_options: dict[str, Any],
    reward: Annotated[
        str | None,
        Option(
            "--reward",
            help="Reward the learner for its 'payoff', or for its 'margin' over the rivals.  "
            "[default: payoff]",
        ),
    ] = None,
    width: Annotated[
        int | None,
        Option(
            "--width",
            help="Give the network's layers this many units.  [default: 32, or as in --start-from]",
        ),
    ] = None,
    layers: Annotated[
        int | None,
        Option(
            "--layers",
            help="Give the network this many layers.  [default: 2, or as in --start-from]",
        ),
    ] = None,
    learning_rate: Annotated[
        float | None,
        Option(
            "--learning-rate",
            help="Start at this learning rate, which falls to 0 over the run.  [default: 0.004]",
        ),
    ] = None,
    figure_format: options.FigureFormat = "png",
    as_json: options.Json = False,
) -> None:
    """Train a policy with PPO, and evaluate it on games that it has not played."""
    from ctsp_baselines import _training
    from ctsp_baselines._cli.console import progress_bar, show
    from ctsp_baselines._tables import printable

    has_begun = False  # A run reports progress only once it has a checkpoint of its own.
    try:
        with progress_bar("Training") as move_bar, contextlib.redirect_stdout(sys.stderr):

            def progress(done: int, total: int) -> None:
                nonlocal has_begun
                has_begun = True
                move_bar(done, total)

            result = _training.train(
                out,
                config=config,
                resume=resume,
                overwrite=overwrite,
                figure_format=figure_format,
                progress=progress,
                log=lambda line: print(printable(line), file=sys.stderr),
                against=_pool(against) if against else None,
                league=league or None,
                minutes=minutes,
                steps=steps,
                start_from=start_from,
                seed=seed,
                games=games,
                workers=workers,
                reward=reward,
                width=width,
                layers=layers,
                learning_rate=learning_rate,
                **map_options,
                **rule_options,
            )
    except KeyboardInterrupt:
        if not has_begun:
            raise
        command = f"ctsp train --resume --out {shlex.quote(str(out))}"
        print(f"ctsp: interrupted; the run is saved, and goes on with: {command}", file=sys.stderr)
        raise Exit(130) from None
    show(json.dumps(result.to_dict(), indent=2) if as_json else result)


def _pool(rivals: list[str]) -> dict[str, float]:
    pool: dict[str, float] = {}
    for rival in split_policies(rivals):
        name, _, ending = rival.rpartition("=")
        try:
            # A folder may be called runs/seed=1.
            name, weight = (
                (name, float(ending)) if name and not Path(rival).exists() else (rival, 1)
            )
        except ValueError:
            name, weight = rival, 1
        pool[name] = pool.get(name, 0) + weight
    return pool
