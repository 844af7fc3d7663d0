"""What `benchmark` returns."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ctsp_baselines._benchmark import report, suite
from ctsp_baselines._benchmark.folder import write_json
from ctsp_baselines._benchmark.picture import picture
from ctsp_baselines._benchmark.scores import BenchmarkScores
from ctsp_baselines._statistics import Estimate
from ctsp_baselines._tables import to_html, to_markdown, to_text
from ctsp_env._util import figures
from ctsp_env._util.atomic import write_atomically

FORMAT, VERSION = "ctsp-benchmark", 1
SUMMARY, MARKDOWN, LATEX, PICTURE = (f"benchmark.{end}" for end in ("json", "md", "tex", "png"))
TIMES, GAMES = "benchmark-times.json", "benchmark-games"
FOLDER = (SUMMARY, MARKDOWN, LATEX, PICTURE, TIMES), FORMAT, VERSION


class BenchmarkResult:
    """What `benchmark` returns. Printed, or shown in a notebook, it is a few tables.

    Attributes:
        methods: The `BenchmarkScores` of each policy, or of each method's runs together, by name.
    """

    def __init__(self, methods: Mapping[str, BenchmarkScores]) -> None:
        self.methods = dict(methods)

    @property
    def score(self) -> Estimate | None:
        """The overall score of the only method; None if it did not play every task."""
        if len(self.methods) > 1:
            raise ValueError(f"there are several methods: use methods[{min(self.methods)!r}].score")
        return next(iter(self.methods.values())).score

    def to_dict(self) -> dict[str, Any]:
        """What benchmark.json holds. It leaves out the times, which differ from run to run."""
        # rliable compares columns by place, so it gets only the methods that have them all.
        played = {task for scores in self.methods.values() for task in scores.tasks}
        whole = {name: each for name, each in self.methods.items() if set(each.tasks) == played}
        return {
            "format": FORMAT,
            "version": VERSION,
            "suite": suite.NAME,
            "methods": {name: _plain(scores) for name, scores in self.methods.items()},
            "rliable": {name: scores.by_run.tolist() for name, scores in whole.items()},
        }

    def to_latex(self) -> str:
        """A table's row for each method, under a comment that names the columns."""
        return report.latex_rows(self.methods)

    def _write(self, folder: Path, figure_format: str) -> None:
        write_json(folder / SUMMARY, self.to_dict())
        times = {name: scores.seconds_a_move.to_dict() for name, scores in self.methods.items()}
        write_json(folder / TIMES, {"format": f"{FORMAT}-times", "version": 1, "seconds": times})
        write_atomically(folder / MARKDOWN, to_markdown(report.sections(self.methods, timed=False)))
        write_atomically(folder / LATEX, self.to_latex())
        with figures.figure_settings():
            figures.save_with_copies(picture(self.methods), folder / PICTURE, 100, figure_format)

    def __repr__(self) -> str:
        return to_text(report.sections(self.methods)).rstrip()

    def _repr_html_(self) -> str:
        return to_html(report.sections(self.methods))


def _plain(scores: BenchmarkScores) -> dict[str, Any]:
    def ends(estimate: Estimate | None) -> Any:
        return None if estimate is None else estimate.to_dict()

    tasks = {
        task: {
            "score": ends(score),
            "known": ends(scores.known_by_task[task]),
            "held_out": ends(scores.held_out_by_task[task]),
            "payoff": float(scores.payoffs[task].mean(dtype=float)),
        }
        for task, score in scores.tasks.items()
    }
    return {
        **{name: ends(getattr(scores, name)) for name in ("score", "known", "held_out")},
        "runs": len(scores.by_run),
        "worst_task": scores.worst_task,
        "worst_rival": scores.worst_rival,
        "tasks": tasks,
        "rivals": {name: ends(score) for name, score in scores.rivals.items()},
        "trained_on": list(scores.trained_on),
        "warnings": list(scores.warnings),
    }
