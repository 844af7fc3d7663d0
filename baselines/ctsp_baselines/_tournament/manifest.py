"""manifest.json: the settings of a tournament, and the versions that played it."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from ctsp_baselines._identity.fingerprint import fingerprint, maps_fingerprint
from ctsp_baselines._identity.fingerprint_0_1 import (
    fingerprint_0_1,
    maps_fingerprint_0_1,
)
from ctsp_baselines._running.entrants import Entrant
from ctsp_baselines._running.schedule import GameSeries, Schedule, check_size
from ctsp_baselines._running.variety import CITIES, LEVELS, NOTHING, START, Variety
from ctsp_baselines._statistics import Estimate
from ctsp_baselines._tournament.design import Design
from ctsp_env import Instance
from ctsp_env._game import RuleOptions
from ctsp_env._util import checks
from ctsp_env._util.atomic import write_atomically
from ctsp_env._util.json_file import check_format, read_json
from ctsp_env._util.text_file import file_error

FORMAT, VERSION = "ctsp-tournament", 1
FILE = "manifest.json"
GIVEN_MAP, MAP_FUNCTION = "(an Instance)", "(a function)"


@dataclass(frozen=True)
class Settings:
    """All that fixes the games, as plain values."""

    policies: list[str]
    contenders: list[int]
    field: list[int]
    games: int
    seed: int
    n_cities: int
    n_agents: int
    rules: RuleOptions
    map_options: dict[str, Any]
    sources: list[str | None]  # Each policy's `Entrant.spec`.
    policy_fingerprints: list[str]
    map_fingerprint: str

    @classmethod
    def of(cls, schedule: Schedule, design: Design, names: Sequence[str]) -> Settings:
        series = schedule.series
        return cls(
            policies=list(names),
            contenders=design.contenders,
            field=design.field,
            games=series.games,
            seed=series.seed,
            n_cities=series.maps.n_cities,
            n_agents=series.maps.n_agents,
            rules=series.rules,
            map_options={name: plain_option(value) for name, value in series.options.items()},
            sources=[entrant.spec for entrant in schedule.entrants],
            policy_fingerprints=[fingerprint(entrant.policy) for entrant in schedule.entrants],
            map_fingerprint=maps_fingerprint(series),
        )

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Settings:
        rules = RuleOptions(**{k: v for k, v in stored.items() if k in RuleOptions._fields})
        return cls(rules=rules, **{k: v for k, v in stored.items() if k not in rules._fields})

    def to_dict(self) -> dict[str, Any]:
        """As files hold them, with each rule option under its own name."""
        stored: dict[str, Any] = {}
        for name, value in dataclasses.asdict(self).items():
            stored |= self.rules.stored() if name == "rules" else {name: value}
        return stored

    @property
    def has_one_map(self) -> bool:
        """Whether the cities came from a file or an Instance."""
        return bool(self.map_options.get("instance", MAP_FUNCTION) != MAP_FUNCTION)

    def design(self) -> Design:
        return Design(self.contenders, self.field, self.n_agents)

    def has_maps_of(self, series: GameSeries) -> bool:
        """Whether `series` gives the maps that were played."""
        schemes = maps_fingerprint, maps_fingerprint_0_1
        return any(scheme(series) == self.map_fingerprint for scheme in schemes)

    def difference(self, other: Settings, schedule: Schedule | None) -> str | None:
        """The first way in which `other`, the settings of `schedule`, gives different games.

        It may have more games, and other names for the same policies. See also `edited`.
        """
        here, there = self.to_dict(), other.to_dict()
        if difference := self._other_policies(other):
            return difference
        for name in ("seed", "n_cities", "n_agents", *self.rules.stored()):
            if here[name] != there[name]:
                return f"it has {name} {here[name]}, not {there[name]}"
        if (self.contenders, self.field) != (other.contenders, other.field):
            return "it has another field (against)"
        has_same_maps = self.map_fingerprint == other.map_fingerprint
        if not (has_same_maps or (schedule and self.has_maps_of(schedule.series))):
            if self.map_options == other.map_options:
                return "the map has changed"
            return f"it has the map options {self.map_options}, not {other.map_options}"
        for index in self.edited(other, schedule):
            if (
                schedule is None or not schedule.entrants[index].policy._runs_users_code
            ):  # A user's policy is judged by replaying its games.
                return changed_policy(self.policies[index])
        if self.games > other.games:
            return (
                f"it has games {self.games}, not {other.games} (to finish it or to see it, give "
                f"--games {self.games}, or games={self.games} in Python)"
            )
        return None

    def edited(self, other: Settings, schedule: Schedule | None) -> list[int]:
        """The policies that have another fingerprint in `other`, the settings of `schedule`."""
        return [
            index
            for index, stored in enumerate(self.policy_fingerprints)
            if stored != other.policy_fingerprints[index]
            and not (schedule and stored in _earlier_fingerprints(schedule.entrants[index]))
        ]

    def _other_policies(self, other: Settings) -> str | None:
        if len(self.policies) != len(other.policies):
            return f"it has policies {self.policies}, not {other.policies}"
        for index, (here, there) in enumerate(zip(self.sources, other.sources, strict=True)):
            if here is not None and here == there:
                continue
            if self.policies[index] != other.policies[index]:
                return f"it has policies {self.policies}, not {other.policies}"
            # One label may cover other options, whose effects a fingerprint may not see.
            if here and there and here.partition("(")[2] != there.partition("(")[2]:
                return f"its {self.policies[index]} is {here}, not {there}"
        return None

    def check(self) -> None:
        """Raise ValueError or TypeError unless values read from a file make sense."""
        count = len(self.policies)
        if (
            not all(isinstance(name, str) for name in self.policies)
            or len({*self.policies}) < count
        ):
            raise ValueError("policies must be different names")
        if not len(self.sources) == len(self.policy_fingerprints) == count:
            raise ValueError("sources and policy_fingerprints must match policies")
        for name in ("contenders", "field"):
            indices = checks.integers(name, getattr(self, name), count - 1)
            if indices.ndim != 1 or not 0 < len(indices) == len(set(indices.tolist())):
                raise ValueError(f"{name} must list policies, and none twice")
        if not isinstance(self.map_options, dict):
            raise TypeError("map_options must be an object")
        checks.sizes(self.n_cities, checks.integer("n_agents", self.n_agents, 2))
        checks.integer("seed", self.seed, 0, checks.MAX_SEED)
        check_size(checks.integer("games", self.games, 1), self.design().lineups)


def changed_policy(name: str) -> str:
    return f"the code, options or weights of {name} have changed"


def _earlier_fingerprints(entrant: Entrant) -> list[str]:
    """What release 0.1 may have stored. It named a policy from a file or module by that text."""
    policy, attributes = entrant.policy, dict(vars(entrant.policy))
    found = [fingerprint_0_1(policy)]
    if entrant.spec is not None:
        try:
            with contextlib.suppress(AttributeError):  # Its name may be a read-only property.
                policy.name = entrant.spec.strip()
            found += [fingerprint_0_1(policy), fingerprint(policy)]
        finally:
            vars(policy).clear()
            vars(policy).update(attributes)
    return found


def plain_option(option: Any) -> Any:
    if isinstance(option, str | os.PathLike):
        return os.fspath(option)
    if isinstance(option, Instance):
        return GIVEN_MAP
    return MAP_FUNCTION if callable(option) else np.asarray(option).tolist()


def _implied_variety(settings: Settings) -> Variety:
    """For a manifest of release 0.1, which does not say what varied."""
    options = settings.map_options
    is_regular = options.get("layout") in ("grid", "ring")
    if not (settings.has_one_map or is_regular):
        return Variety(CITIES)
    draws_homes = options.get("homes", "random" if is_regular else None) == "random"
    ranges = (options.get(name, [0, 0]) for name in ("benefit_range", "speed_range"))
    return Variety(START if draws_homes or any(low < high for low, high in ranges) else NOTHING)


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("ctsp-env", "numpy", "numba")}
    return {**packages, "python": platform.python_version(), "machine": platform.machine()}


@dataclass(frozen=True)
class Manifest:
    """`games_digest` is None until the tournament has finished."""

    settings: Settings
    maps: Variety
    versions: dict[str, str] = dataclasses.field(default_factory=_versions)
    games_digest: str | None = None
    seconds_a_move: dict[str, Estimate] = dataclasses.field(default_factory=dict)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def write(self, folder: Path) -> None:
        contents = {"format": FORMAT, "version": VERSION, **dataclasses.asdict(self)}
        contents["settings"], contents["maps"] = self.settings.to_dict(), self.maps._asdict()
        contents["seconds_a_move"] = {
            name: {"mean": mean, "margin": None if math.isnan(margin) else margin}
            for name, (mean, margin) in self.seconds_a_move.items()
            if not math.isnan(mean)
        }
        write_atomically(folder / FILE, json.dumps(contents, indent=2) + "\n")

    @classmethod
    def read(cls, folder: Path) -> Manifest:
        path = folder / FILE
        if not path.is_file():
            raise ValueError(f"{folder} holds no tournament: it has no {FILE}")
        contents = read_json(path)
        try:
            check_format(contents, FORMAT, VERSION)
        except ValueError as error:
            raise file_error(path, str(error)) from None
        try:
            settings = Settings.from_dict(contents["settings"])
            settings.check()
            seconds = {
                name: Estimate(*np.array([each["mean"], each["margin"]], float).tolist())
                for name, each in contents["seconds_a_move"].items()
            }
            versions, warnings = dict(contents["versions"]), list(map(str, contents["warnings"]))
            maps = Variety(**contents["maps"]) if "maps" in contents else _implied_variety(settings)
            checks.choice("varies", maps.varies, LEVELS)
            return cls(settings, maps, versions, contents["games_digest"], seconds, warnings)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from None
