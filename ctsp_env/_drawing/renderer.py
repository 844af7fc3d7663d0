"""`render` for every environment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ctsp_env._core.types import Array
from ctsp_env._drawing.screens import NotebookOutput, Window, open_screen
from ctsp_env._drawing.timeline import Timeline
from ctsp_env._game.game import Game
from ctsp_env._game.text import describe, seat_names, with_teams
from ctsp_env._util import checks

if TYPE_CHECKING:
    from ctsp_env._drawing.picture import Picture

RENDER_MODES = ["ansi", "human", "rgb_array"]
RENDER_FPS = 4


class Renderer:
    """Shows games in one render mode. An environment owns one, and pickles with it.

    It caches the picture of the last game shown, so give each of several games its own.
    """

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else checks.choice("render_mode", mode, RENDER_MODES)
        self._picture: Picture | None = None
        self._screen: NotebookOutput | Window | None = None
        self._has_looked_for_screen = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Renderer, (self.mode,)

    def render(self, game: Game) -> Any:
        if self.mode == "rgb_array":
            return self._frame(game)
        if self.mode == "human":
            self._show(game)
        return describe(game) if self.mode == "ansi" else None

    def _frame(self, game: Game) -> Array:
        from ctsp_env._drawing.picture import Picture

        if self._picture is None or not self._picture.timeline.follow(game):
            self._picture = Picture(
                Timeline(game), with_teams(game, seat_names(game.instance.n_agents))
            )
        return self._picture.frame(self._picture.timeline.end)

    def _show(self, game: Game) -> None:
        if not self._has_looked_for_screen:
            self._screen, self._has_looked_for_screen = open_screen(), True
        if self._screen is None:
            print(describe(game))
        else:
            self._screen.show(self._frame(game), 1 / RENDER_FPS)

    def close(self) -> None:
        """Release any window."""
        if self._screen is not None:
            self._screen.close()
        self._picture, self._screen, self._has_looked_for_screen = None, None, False
