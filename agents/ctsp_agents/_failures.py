"""Making a decision again in Python, after a user's compiled function has failed in it."""

import functools
import logging
import sys
import traceback
from types import FrameType
from typing import Any

from ctsp_env import Game, Policy, PolicyError
from ctsp_env._jit.users.compiling import quoted_line
from ctsp_env._policies import ask, show


def after_failure(policy: Policy, game: Game, seat: int) -> int:
    """The policy's action, in the rare case that Python gets past what compiled code did not.

    Raises:
        PolicyError: It fails in Python too. The message gives the line.
    """
    act = functools.partial(show, policy._act_in_python)
    try:
        action = ask(policy, game, seat, act=act)
    except PolicyError as error:
        error.args = (f"{error}{_failing_line(lambda: ask(policy, game, seat, act=act))}",)
        raise
    _warn_once(policy.name.partition("(")[0])  # Once for all its options.
    return action


def call_function(function: Any, game: Game, seat: int, options: dict[str, Any]) -> Any:
    """`_failing_line` knows a user's function by this caller."""
    return function(game, seat, **options)


@functools.cache
def _warn_once(name: str) -> None:
    logging.getLogger("ctsp_env").warning(
        "Policy %s failed in compiled code but not in Python, as when it divides a NumPy float by "
        "zero. Python makes such moves, which is much slower.",
        name,
    )


def _failing_line(decide: Any) -> str:
    """The line of the user's file that raised the error, or else that returned the action."""
    places: list[tuple[str, int]] = []

    def note_return(frame: FrameType, event: str, value: Any) -> None:
        if event == "return" and frame.f_back and frame.f_back.f_code is call_function.__code__:
            places.append((frame.f_code.co_filename, frame.f_lineno))

    profiler = sys.getprofile()
    sys.setprofile(note_return)  # Nothing else tells which line returned.
    try:
        decide()
    except PolicyError as error:
        cause: BaseException = error
        while isinstance(cause, PolicyError) and cause.__cause__:
            cause = cause.__cause__
        for frame in traceback.extract_tb(cause.__traceback__):
            if places and frame.filename == places[-1][0]:
                places.append((frame.filename, frame.lineno or 0))
    finally:
        sys.setprofile(profiler if callable(profiler) else None)
    return quoted_line(*places[-1]) if places else ""
