"""The benchmark's scores as tables."""

from collections.abc import Mapping

from ctsp_baselines._benchmark import suite
from ctsp_baselines._benchmark.scores import BenchmarkScores
from ctsp_baselines._statistics import Estimate, format_estimates
from ctsp_baselines._tables import Section, Table, latex_row

Methods = Mapping[str, BenchmarkScores]
_MARK = "*"  # After a method that trained on the held-out rivals.


def shown(name: str, scores: BenchmarkScores) -> str:
    """A method's name in tables and pictures."""
    runs = f" ({len(scores.by_run)} runs)" if len(scores.by_run) > 1 else ""
    return f"{name}{_MARK if scores.trained_on else ''}{runs}"


def sections(methods: Methods, *, timed: bool = True) -> list[Section]:
    names = [shown(*each) for each in methods.items()]
    tasks = [task for task in suite.GAMES if any(task in each.tasks for each in methods.values())]

    def grid(title: str, corner: str, keys: list[str], part: str) -> Table:
        columns = [getattr(scores, part) for scores in methods.values()]
        rows = [[key, *(_text(column.get(key), 0) for column in columns)] for key in keys]
        return Table(title, [corner, *names], rows)

    return [
        overview(methods, timed=timed),
        grid("By task, against the known rivals", "task", tasks, "known_by_task"),
        grid("By task, against the held-out rivals", "task", tasks, "held_out_by_task"),
        grid("By rival, with the known seven first", "rival", list(suite.RIVALS), "rivals"),
        *(f"{name}: {text}" for name, scores in methods.items() for text in scores.warnings),
    ]


def overview(methods: Methods, *, timed: bool) -> Table:
    rows = []
    for name, each in methods.items():
        worst = (each.worst_task, each.tasks), (each.worst_rival, each.rivals)
        rows.append(
            [
                shown(name, each),
                *(_text(score, 1) for score in (each.score, each.known, each.held_out)),
                *(f"{key} {scores[key].mean:z.0f}" for key, scores in worst),
                *([_duration(each.seconds_a_move.mean)] if timed else []),
            ]
        )
    header = ["policy", "score", "known", "held out", "worst task", "worst rival"]
    note = "Scores with 95% intervals: nn is 0 and planner is 100."
    if any(each.score is None for each in methods.values()):
        note += " An overall score needs every task."
    if any(each.trained_on for each in methods.values()):
        note += f" {_MARK} trained on the held-out rivals."
    return Table(f"Benchmark {suite.NAME}", [*header, *(["a move"] if timed else [])], rows, note)


def latex_rows(methods: Methods) -> str:
    columns = ["policy", "score", "known", "held out", *suite.GAMES]
    lines = [f"% {suite.NAME}: {' & '.join(columns)}"]
    for name, each in methods.items():
        overall = (_text(score, 1) for score in (each.score, each.known, each.held_out))
        tasks = (f"{each.tasks[t].mean:z.0f}" if t in each.tasks else "-" for t in suite.GAMES)
        lines.append(latex_row([shown(name, each), *overall, *tasks]))
    return "\n".join(lines) + "\n"


def _text(score: Estimate | None, decimals: int) -> str:
    return "-" if score is None else format_estimates([score], decimals)[0]


def _duration(seconds: float) -> str:
    unit, size = next((u for u in (("s", 1), ("ms", 1e-3)) if seconds >= u[1]), ("µs", 1e-6))
    number = seconds / size
    return f"{number:.0f} {unit}" if number >= 10 else f"{number:.2g} {unit}"
