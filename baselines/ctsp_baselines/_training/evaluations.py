"""Reading an evaluation: one row of a run's curve, as it is stored."""

import math
from typing import Any

from ctsp_baselines._running.variety import CITIES, NOTHING, START, Variety
from ctsp_baselines._statistics import Estimate


def as_estimate(stored: dict[str, Any]) -> Estimate:
    """The inverse of `Estimate.to_dict`."""
    mean, high = stored["mean"], stored["high"]
    return Estimate(mean, math.nan if high is None else high - mean)


def where(variety: Variety) -> str:
    """What an evaluation is played on."""
    the_map = " ".join(filter(None, ["the training map", variety.name]))
    places = {CITIES: "unseen maps", START: f"drawn starts on {the_map}", NOTHING: the_map}
    return places[variety.varies]


def warnings(row: dict[str, Any], variety: Variety) -> list[str]:
    is_repeated = all(each["high"] is None for each in row["payoff"].values())
    return variety.warnings(row["games"], is_repeated=is_repeated)
