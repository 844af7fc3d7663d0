"""The learning curve."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from ctsp_baselines._tables import printable
from ctsp_baselines._training.result import as_estimate
from ctsp_env._util.atomic import replacing

_FEW_RIVALS = 2  # With more, their own payoffs would crowd the picture.


def draw_curve(curve: Sequence[dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    lines, rivals = [], curve[-1]["payoff"]
    styles = {"payoff": "o-", **({"rival_payoff": "--"} if len(rivals) <= _FEW_RIVALS else {})}
    for index, rival in enumerate(rivals):
        for whose, style in styles.items():
            if rows := [row for row in curve if rival in row[whose]]:
                steps = [row["steps"] for row in rows]
                means, margins = np.array([as_estimate(row[whose][rival]) for row in rows]).T
                lines += axes.plot(steps, means, style, color=f"C{index}", markersize=3)
                lines[-1].set_label(f"against {rival}" if whose == "payoff" else f"{rival} itself")
                axes.fill_between(
                    steps, means - margins, means + margins, color=f"C{index}", alpha=0.12, lw=0
                )
    axes.set(
        xlabel="steps", ylabel="mean payoff", title="Payoff on unseen maps, with 95% intervals"
    )
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    labels = [printable(str(line.get_label()))[-40:] for line in lines]
    for text in figure.legend(lines, labels, loc="outside right upper", frameon=False).get_texts():
        text.set_parse_math(False)
    with replacing(path) as draft:
        figure.savefig(draft, dpi=120)
