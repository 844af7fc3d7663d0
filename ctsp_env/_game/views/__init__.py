"""Views: what a learner sees, and what its actions mean. The rules and payoffs do not change.

Every environment, batch and wrapped model goes through these classes. A released view never
changes: a better one is a new class with the same name and the next version.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias, TypedDict

import numpy as np

from ctsp_env._core.observation import mask_seats, observe_seats
from ctsp_env._core.types import NEIGHBOURS, Array, Games
from ctsp_env._game.teams import same_team
from ctsp_env._game.views._graph_kernels.edges import add_graph
from ctsp_env._game.views._kernels.context import MAX_CANDIDATES, new_context
from ctsp_env._game.views._kernels.features import CITY_COLUMNS, GAME_COLUMNS, nearest_view
from ctsp_env._game.views._kernels.race import RACE
from ctsp_env._game.views.feature_layout import FeatureLayout
from ctsp_env._game.views.graph_layout import GraphLayout
from ctsp_env._game.views.observation_layout import ObservationLayout
from ctsp_env._game.views.team_features import TeamLayout
from ctsp_env._jit.direct_call import direct
from ctsp_env._util import checks

if TYPE_CHECKING:
    from ctsp_env._game.batch import GameBatch
    from ctsp_env._game.game import Game

Layout: TypeAlias = ObservationLayout | FeatureLayout | GraphLayout

DEFAULT_CANDIDATES = 6
# By default a graph is complete up to this many cities, and a larger one has this many neighbours.
COMPLETE_GRAPH, DEFAULT_NEIGHBOURS = 50, 16
_VIEWS: dict[str, type[View]] = {}
_add_graph, _nearest_view = direct(add_graph), direct(nearest_view)


class ViewOptions(TypedDict, total=False):
    """The arguments that choose a view, the same wherever games are observed."""

    view: str
    n_candidates: int | None
    heuristics: Sequence[Any] | None
    n_neighbours: int | None


class Observed(NamedTuple):
    """What some seats see. Each array has a row for each of them."""

    flats: Array  # float32
    masks: Array  # int8
    moves: Array  # int64: the game's action behind each of the view's. Empty if they are the same.

    @classmethod
    def empty(cls, rows: int, layout: Layout) -> Observed:
        n_moves = layout._n_actions if isinstance(layout, FeatureLayout) else 0
        return cls(
            np.empty((rows, layout.size), np.float32),
            np.empty((rows, layout._n_actions), np.int8),
            np.empty((rows, n_moves), np.int64),
        )

    def played(self, actions: Array) -> tuple[Array, Array]:
        """The legal action of the game that each row's action comes to, and which were masked."""
        rows, wait = np.arange(len(actions)), self.masks.shape[1] - 2
        is_masked = self.masks[rows, actions] == 0
        if self.moves.shape[1]:
            return self.moves[rows, actions], is_masked
        replacements = np.where(self.masks[:, wait], wait, wait + 1)
        return np.where(is_masked, replacements, actions), is_masked

    def actions_for(self, moves: Array) -> Array:
        """For each row: the first unmasked action that plays this move of the game, or -1."""
        behind = self.moves if self.moves.shape[1] else np.arange(self.masks.shape[1])
        plays = (behind == moves[:, None]) & (self.masks != 0)
        return np.where(plays.any(axis=1), plays.argmax(axis=1), -1)


class View:
    """A subclass with a name is found by `make_view`. It keeps nothing about any game."""

    name: ClassVar[str]
    version: ClassVar[int] = 0
    has_teams = False  # Whether it tells partners from rivals. If not, it ignores any teams.
    # Whether its actions are the game's own, and its observation begins with the map view's. A
    # step's own kernel then fills in that part and the mask, and leaves the rest to `extend`.
    extends_map: ClassVar[bool] = False
    runs_python = False  # Whether it calls a user's code, which need not be safe in threads.

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "name"):
            _VIEWS[f"{cls.name}-v{cls.version}"] = cls
            _VIEWS.setdefault(cls.name, cls)  # A plain name means the first version, for ever.

    @property
    def is_map(self) -> bool:
        """Whether its observations and actions are those that policies expect of a batch."""
        return isinstance(self, MapView) and not self.has_teams

    def record(self) -> dict[str, Any]:
        """The arguments of `make_view` that give this view, as plain values."""
        return {"view": f"{self.name}-v{self.version}"} | (
            {"teams": True} if self.has_teams else {}
        )

    def layout(self, n_cities: int, n_agents: int) -> Layout:
        raise NotImplementedError

    def fill(self, source: Game | GameBatch, slots: Array, seats: Array, out: Observed) -> None:
        """`slots` and `seats` are checked and contiguous. A `Game` is in slot 0."""
        raise NotImplementedError

    def extend(self, source: Game | GameBatch, slots: Array, seats: Array, flats: Array) -> None:
        """Fill in what follows the map view's part of each row."""

    def layout_for(self, source: Game | GameBatch) -> Layout:
        return self.layout(source._games.cities.shape[2], source._games.states.agents.shape[1])

    def observe(self, source: Game | GameBatch, slots: Array, seats: Array) -> Observed:
        out = Observed.empty(len(slots), self.layout_for(source))
        self.fill(source, slots, seats, out)
        return out


class MapView(View):
    """Every city and agent. An action is a city, WAIT or RETIRE."""

    name, extends_map = "map", True

    def layout(self, n_cities: int, n_agents: int) -> ObservationLayout:
        return ObservationLayout(n_cities, n_agents, teams=self.has_teams)

    def fill(self, source: Game | GameBatch, slots: Array, seats: Array, out: Observed) -> None:
        observe_seats(source._games, slots, seats, out.flats)
        mask_seats(source._games, slots, seats, out.masks)
        self.extend(source, slots, seats, out.flats)

    def extend(self, source: Game | GameBatch, slots: Array, seats: Array, flats: Array) -> None:
        if self.has_teams:
            _flag_partners(source, seats, flats)


def _flag_partners(source: Game | GameBatch, seats: Array, flats: Array) -> None:
    """Fill the last number for each agent, in the map view's order: the observer first."""
    m = source._games.states.agents.shape[1]
    flats[:, -m:] = same_team(source._teams, m)[seats[:, None], (seats[:, None] + np.arange(m)) % m]


class GraphView(View):
    """The map view, with the agents' cities as indices and the true lengths as edges."""

    name, extends_map = "graph", True

    def __init__(self, n_neighbours: int | None = None) -> None:
        given = n_neighbours is not None
        self._n_neighbours = checks.integer("n_neighbours", n_neighbours, 1) if given else None

    def record(self) -> dict[str, Any]:
        return super().record() | {"n_neighbours": self._n_neighbours}

    def layout(self, n_cities: int, n_agents: int) -> GraphLayout:
        usual = n_cities if n_cities <= COMPLETE_GRAPH else DEFAULT_NEIGHBOURS
        return _graph_layout(
            n_cities, n_agents, min(self._n_neighbours or usual, n_cities), self.has_teams
        )

    def fill(self, source: Game | GameBatch, slots: Array, seats: Array, out: Observed) -> None:
        MapView().fill(source, slots, seats, out)
        self.extend(source, slots, seats, out.flats)

    def extend(self, source: Game | GameBatch, slots: Array, seats: Array, flats: Array) -> None:
        games = source._games
        layout = self.layout(games.cities.shape[2], games.states.agents.shape[1])
        if self.has_teams:
            _flag_partners(source, seats, flats[:, : layout._tables.size])
        room = max(layout.n_edges, NEIGHBOURS)
        scratch = np.empty(room, np.int64), np.empty(room)
        _add_graph(games, slots, seats, layout._tables.size, layout.n_edges, *scratch, flats)


@functools.lru_cache(maxsize=64)  # Making one takes as long as a step of one game.
def _graph_layout(n_cities: int, n_agents: int, n_edges: int, teams: bool) -> GraphLayout:
    return GraphLayout(ObservationLayout(n_cities, n_agents, teams=teams), n_edges)


class FeatureView(View):
    """A view whose observation is a row of features for each of a few moves."""

    _layout: FeatureLayout  # Without teams.

    @functools.cached_property
    def _team_layout(self) -> TeamLayout:
        return TeamLayout(self._layout)

    def layout(self, n_cities: int, n_agents: int) -> FeatureLayout:
        return self._team_layout if self.has_teams else self._layout

    def fill(self, source: Game | GameBatch, slots: Array, seats: Array, out: Observed) -> None:
        if not self.has_teams:
            return self._describe(source._games, slots, seats, out)

        def describe(games: Games, rows: Array) -> Array:
            flats = np.empty((len(rows), self._layout.size), np.float32)
            part = Observed(flats, out.masks[rows], out.moves[rows])
            self._describe(games, slots[rows], seats[rows], part)
            out.masks[rows], out.moves[rows] = part.masks, part.moves
            return flats

        self._team_layout._fill(source._games, source._teams, seats, describe, out.flats)

    def _describe(self, games: Games, slots: Array, seats: Array, out: Observed) -> None:
        """The kernel's work, which knows nothing of teams."""
        raise NotImplementedError


class NearestView(FeatureView):
    """The nearest open cities. An action is a rank among them, WAIT or RETIRE."""

    name = "nearest"

    def __init__(self, n_candidates: int = DEFAULT_CANDIDATES) -> None:
        count = checks.integer("n_candidates", n_candidates, 1, MAX_CANDIDATES)
        self._layout = FeatureLayout(count, count + 2, CITY_COLUMNS, GAME_COLUMNS)

    def record(self) -> dict[str, Any]:
        return super().record() | {"n_candidates": self._layout.n_candidates}

    def _describe(self, games: Games, slots: Array, seats: Array, out: Observed) -> None:
        races = np.empty(self._layout.n_candidates, RACE)
        _nearest_view(games, slots, seats, new_context(), races, *out)


def make_view(view: str | View = "map", *, teams: bool = False, **options: Any) -> View:
    """The view of this name. Options that are None take their defaults."""
    if isinstance(view, View):
        return view
    kind = _VIEWS[checks.choice("view", view, _VIEWS)]
    options = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if name not in inspect.signature(kind).parameters:
            raise ValueError(f"{name} is not an option of view={view!r}")
    made = kind(**options)
    if checks.flag("teams", teams):
        made.has_teams = True
    return made
