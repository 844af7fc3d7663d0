"""`render` for every environment."""

from typing import Any

from ctsp_env import _checks as checks
from ctsp_env._game import Game
from ctsp_env._text import describe

RENDER_MODES = ["ansi", "human"]
RENDER_FPS = 4


class Renderer:
    """Shows games in one render mode. An environment owns one, and pickles with it."""

    def __init__(self, mode: str | None) -> None:
        self.mode = None if mode is None else checks.choice("render_mode", mode, RENDER_MODES)

    def render(self, game: Game) -> Any:
        if self.mode == "human":
            print(describe(game))
        return describe(game) if self.mode == "ansi" else None

    def close(self) -> None:
        """Release any window."""
