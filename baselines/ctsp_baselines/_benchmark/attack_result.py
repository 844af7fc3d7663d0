"""What `exploit` returns."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ctsp_baselines._benchmark.folder import write_json
from ctsp_baselines._statistics import Estimate, estimate, format_estimates
from ctsp_baselines._tables import Section, Table, to_html, to_text
from ctsp_baselines._tournament import PlayResult
from ctsp_baselines._tournament.manifest import plain_option
from ctsp_baselines._tournament.schedule import GameSeries, UnrepeatableError
from ctsp_env import Policy, Replay
from ctsp_env._core.types import Array
from ctsp_env._util.atomic import writing

NAME, STANDARD_STEPS = "ctsp-attack-1", 1_000_000
FORMAT, VERSION = "ctsp-exploit", 1
SUMMARY, PAGE, ATTACKERS = "exploit.json", "typical-loss.html", "attackers"
FOLDER = (SUMMARY, PAGE), FORMAT, VERSION


class ExploitResult:
    """What `exploit` returns. Printed, or shown in a notebook, it is a table.

    Attributes:
        payoff, attacker_payoff, lead: On unseen maps: the policy's payoff, the attacker's, and the
            second less the first. Each is a `mean`, with the `low` and `high` ends of its 95%
            interval.
        best_response_payoff: The same for the exact best response, or None.
        steps: The attacker's training decisions.
        comparable: Whether that is the standard number.
        attacker: The policy that was trained.
    """

    def __init__(
        self,
        name: str,
        attacker: Policy,
        matches: Sequence[PlayResult],
        exact: Array | None,
        steps: int,
        series: GameSeries,
    ) -> None:
        self._name, self._matches, self._series = name, matches, series
        self.attacker, self.steps, self.comparable = attacker, steps, steps == STANDARD_STEPS
        # The attacker has seat k in match k, and column 0 here.
        payoffs = np.vstack([np.roll(each.payoff, -k, axis=1) for k, each in enumerate(matches)])
        self._leads = payoffs[:, 0] - payoffs[:, 1:].mean(axis=1)
        self.payoff, self.attacker_payoff, self.lead = self._means(payoffs)
        self._exact = None if exact is None else self._means(exact)
        self._sample = 0 if exact is None else len(exact)
        self.best_response_payoff = None if self._exact is None else self._exact[1]

    def _means(self, payoffs: Array) -> list[Estimate]:
        own, attackers = payoffs[:, 1:].mean(axis=1), payoffs[:, 0]
        qualified = self._matches[0]._variety.qualified
        return [qualified(estimate(each)) for each in (own, attackers, attackers - own)]

    @functools.cached_property
    def typical_loss(self) -> Replay | None:
        """Of the games that the policy lost, the one with the median lead.

        None if it lost none, or if it does not repeat its games.
        """
        losses = np.flatnonzero(self._leads > 0)
        if not len(losses):
            return None
        game = int(losses[np.argsort(self._leads[losses], kind="stable")[len(losses) // 2]])
        for match in self._matches:
            if game < len(match.payoff):
                break
            game -= len(match.payoff)
        try:
            return Replay(match.replay(game), policies=match.names)
        except UnrepeatableError as error:
            logging.getLogger("ctsp_env").warning("There is no replay of a typical loss: %s", error)
            return None

    def to_dict(self) -> dict[str, Any]:
        """What exploit.json holds."""

        def means(estimates: Sequence[Estimate]) -> dict[str, Any]:
            keys = "payoff", "attacker_payoff", "lead"
            return {key: each.to_dict() for key, each in zip(keys, estimates, strict=True)}

        exact = self._exact and {"games": self._sample, **means(self._exact)}
        return {
            "format": FORMAT,
            "version": VERSION,
            "attack": NAME,
            "policy": self._name,
            "map_options": {name: plain_option(x) for name, x in self._series.options.items()},
            "seed": self._series.seed,
            "steps": self.steps,
            "comparable": self.comparable,
            "games": len(self._leads),
            **means([self.payoff, self.attacker_payoff, self.lead]),
            "best_response": exact,
            "warnings": self.warnings,
        }

    @property
    def warnings(self) -> list[str]:
        """Why these figures may mislead, such as a short attack."""
        budget = (
            f"Not comparable with other results: the standard attack has {STANDARD_STEPS:,} steps, "
            f"and this one had {self.steps:,}."
        )
        of_games = dict.fromkeys(text for match in self._matches for text in match.warnings)
        return [*([] if self.comparable else [budget]), *of_games]

    def _sections(self) -> list[Section]:
        trained = format_estimates([self.payoff, self.attacker_payoff, self.lead])
        rows = [[f"trained for {self.steps:,} steps", f"{len(self._leads):,}", *trained]]
        note = "Means and 95% intervals. The lead is a lower bound: another attack may gain more."
        if self._exact is not None:
            rows.append(
                ["exact best response", f"{self._sample:,}", *format_estimates(self._exact)]
            )
            note += " The best response seeks its own payoff, and foresees any random draws."
        header = ["attacker", "games", "policy's payoff", "attacker's", "lead"]
        return [Table(f"Attacks on {self._name}", header, rows, note), *self.warnings]

    def _write(self, folder: Path, run: Path) -> None:
        attacker = run.relative_to(folder).as_posix()
        write_json(folder / SUMMARY, {**self.to_dict(), "attacker_folder": attacker})
        with writing(folder / PAGE):
            (folder / PAGE).unlink(missing_ok=True)  # It may be of another policy.
        if self.typical_loss is not None:
            self.typical_loss.save(folder / PAGE)

    def __repr__(self) -> str:
        return to_text(self._sections()).rstrip()

    def _repr_html_(self) -> str:
        return to_html(self._sections())
