"""`ctsp tournament`."""

import contextlib
import functools
import json
import os
import shutil
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ctsp_baselines._cli import options

_POLICIES = (
    "Names such as hyper or 'hyper(horizon=10)', module:Class, .py files or trained folders.  "
    "[default: the paper's seven]"
)
_AGAINST = "Draw rivals from this field (nn,rn,ah), in place of playing every line-up."
_OUT = "A folder for games.csv, tables and a heat map. The same command resumes it."
_SCHEDULER = "Play on the workers of the Dask scheduler at this address."


def tournament(
    policies: Annotated[list[str] | None, Argument(help=_POLICIES, show_default=False)] = None,
    against: Annotated[list[str] | None, Option("--against", help=_AGAINST)] = None,
    games: options.Games = 1000,
    seed: options.Seed = 0,
    cities: options.Cities = None,
    agents: options.Agents = None,
    benefit: options.Benefit = None,
    speeds: options.Speeds = None,
    cost_per_distance: options.Cost = None,
    map_file: options.Map = None,
    layout: options.Layout = None,
    homes: options.Homes = None,
    revisits: Annotated[bool, Option(help="Whether claimed cities may be visited.")] = True,
    max_cycles: Annotated[
        int | None, Option(help="The step that cuts a game short.  [default: 10 x cities x seats]")
    ] = None,
    workers: options.Workers = None,
    batch_size: Annotated[int | None, Option(help="Games played, and kept, at a time.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help=_SCHEDULER)] = None,
    out: Annotated[Path | None, Option("--out", help=_OUT)] = None,
    as_json: options.Json = False,
) -> None:
    """Play policies against each other on the same maps, and rank them."""
    from ctsp_baselines._cli.console import progress_bar, say_map_notes
    from ctsp_baselines._tables import to_text
    from ctsp_baselines._tournament import report, running

    map_options = options.map_options(
        cities=cities,
        agents=agents,
        benefit=benefit,
        speeds=speeds,
        cost_per_distance=cost_per_distance,
        map_file=map_file,
        layout=layout,
        homes=homes,
    )
    say_map_notes(map_options, seed)
    try:
        # What a policy prints must not mix with the result.
        with contextlib.redirect_stdout(sys.stderr), contextlib.ExitStack() as stack:
            # The bar waits for the first report, so that a mistake in the arguments is one line.
            bar = functools.cache(lambda: stack.enter_context(progress_bar("Playing")))
            result = running.tournament(
                _split(policies) if policies else running.PAPER_POLICIES,
                against=_split(against) if against else None,
                games=games,
                seed=seed,
                workers=workers,
                batch_size=batch_size,
                scheduler=scheduler,
                out=out,
                progress=lambda done, total: bar()(done, total),
                revisits=revisits,
                max_cycles=max_cycles,
                **map_options,
            )
    except KeyboardInterrupt:
        if out is not None:
            print(f"ctsp: finished games are in {out}; the same command goes on", file=sys.stderr)
        raise
    if as_json:
        print(json.dumps(result.to_dict(), indent=2))
    else:
        text = to_text(report.sections(result), max(40, shutil.get_terminal_size().columns))
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), end="")
    if out is not None:
        print(f"ctsp: results are in {out}", file=sys.stderr)


def _split(words: list[str]) -> list[str]:
    """Policies, parted at the commas that are neither among options nor in a path."""
    policies: list[str] = []
    for word in words:
        unclosed = ""
        for part in [word] if os.path.exists(word.rsplit(":", 1)[0]) else word.split(","):
            unclosed += part
            if unclosed.count("(") > unclosed.count(")"):
                unclosed += ","
            else:
                policies.append(unclosed)
                unclosed = ""
        if unclosed:
            policies.append(unclosed.removesuffix(","))
    return [policy for policy in policies if policy.strip()]
