"""Where `render_mode="human"` shows its frames: a notebook's cell or a window."""

import sys
import time
import warnings
from typing import Any

from ctsp_env._core.types import Array


class NotebookOutput:
    """One picture in a notebook's output, which each frame replaces."""

    def __init__(self, display: Any) -> None:
        self._display, self._handle = display, None

    def show(self, frame: Array, seconds: float) -> None:
        from PIL import Image

        if self._handle is None:
            self._handle = self._display(Image.fromarray(frame), display_id=True)
        else:
            self._handle.update(Image.fromarray(frame))
        time.sleep(seconds)

    def close(self) -> None:
        """The last frame stays."""


class Window:
    """A window of the user's matplotlib backend, which is not among pyplot's figures."""

    def __init__(self, canvas_class: Any) -> None:
        from matplotlib.figure import Figure

        from ctsp_env._drawing.picture import DPI, HEIGHT, WIDTH

        figure = Figure((WIDTH / DPI, HEIGHT / DPI), DPI)
        figure.set_layout_engine("none")
        self._axes = figure.add_axes((0, 0, 1, 1))
        self._axes.set_axis_off()
        self._manager = canvas_class.new_manager(figure, -1)  # A number that pyplot never gives.
        self._manager.set_window_title("Competing salesmen")
        self._manager.canvas.mpl_connect("close_event", self._forget)
        self._manager.show()

    def _forget(self, _event: object) -> None:
        self._manager = None

    def show(self, frame: Array, seconds: float) -> None:
        if self._manager is None:  # The user closed it, and the game goes on unseen.
            return
        if self._axes.images:
            self._axes.images[0].set_data(frame)
        else:
            self._axes.imshow(frame)
        canvas = self._manager.canvas
        canvas.draw_idle()
        canvas.start_event_loop(seconds)

    def close(self) -> None:
        manager, self._manager = self._manager, None
        if manager is not None:
            manager.destroy()
            manager.canvas.flush_events()


def open_screen() -> NotebookOutput | Window | None:
    """The place to show frames, or None where there is no screen."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if hasattr(shell, "kernel"):
        return NotebookOutput(sys.modules["IPython.display"].display)

    import matplotlib
    from matplotlib.backends.registry import backend_registry

    try:
        canvas_class = backend_registry.load_backend_module(matplotlib.get_backend()).FigureCanvas  # type: ignore[no-untyped-call]
        return Window(canvas_class) if canvas_class.required_interactive_framework else None
    except Exception as error:  # Each toolkit has its own for a display that it cannot reach.
        warnings.warn(f"no window could be opened, so the game is printed: {error}", stacklevel=2)
        return None
