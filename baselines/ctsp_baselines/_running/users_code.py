"""Telling the user's own code from this project's and from installed libraries."""

import functools
import linecache
import os
import site
import sysconfig
import traceback
from importlib import metadata
from pathlib import Path
from types import FrameType, ModuleType

OUR_PACKAGES = ("ctsp_env", "ctsp_agents", "ctsp_baselines")
_SITE_NAMES = {"site-packages", "dist-packages"}


def is_users(module: ModuleType) -> bool:
    """Whether a module is a Python file outside this project and the installed packages."""
    return _is_users_file(module.__name__, vars(module).get("__file__"))


def _is_users_file(module_name: str, file: object) -> bool:
    if not isinstance(file, str) or module_name.partition(".")[0] in OUR_PACKAGES:
        return False
    return file.endswith(".py") and not _is_installed(file)


@functools.cache
def _is_installed(file: str) -> bool:
    path = Path(os.path.abspath(file))
    # On Windows `site` lists the prefix too, which may be the folder of the user's project.
    sites = [each for each in site.getsitepackages() if Path(each).name.lower() in _SITE_NAMES]
    folders = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *sites]
    if any(map(path.is_relative_to, folders)) or not _SITE_NAMES.isdisjoint(path.parts):
        return True
    return any(path.relative_to(each).as_posix() in _recorded(each) for each in path.parents)


@functools.cache
def _recorded(folder: Path) -> frozenset[str]:
    """The files that an installer has put in a folder, as `pip install --target` does."""
    records = (
        each.read_text("RECORD") or "" for each in metadata.distributions(path=[str(folder)])
    )
    return frozenset(line.partition(",")[0] for each in records for line in each.splitlines())


def users_traceback(error: BaseException) -> str:
    """The lines of the user's code that led to an error or to its cause; "" if there are none."""
    cause: BaseException | None = error
    while cause is not None:
        frames = [
            (_file_of(frame), line, frame.f_code.co_name, None)
            for frame, line in traceback.walk_tb(cause.__traceback__)
            if _is_users(frame)
        ]
        if frames or isinstance(cause, SyntaxError):
            linecache.checkcache()  # The file may have been edited since its last error.
            lines = traceback.format_list(frames)
            ending = traceback.format_exception_only(cause)
            return "".join(["Traceback (most recent call last):\n", *lines, *ending]).rstrip()
        cause = cause.__cause__
    return ""


def _is_users(frame: FrameType) -> bool:
    """Whether it is in a user's file or notebook, or is the move of an installed plug-in."""
    module, code = str(frame.f_globals.get("__name__")), frame.f_code
    if module == "__main__" or code.co_name in ("act", "act_batch"):
        return module.partition(".")[0] not in OUR_PACKAGES
    return _is_users_file(module, _file_of(frame))


def _file_of(frame: FrameType) -> str:
    """Code that cloudpickle has sent loses its file's name, but its module's globals keep it."""
    file = frame.f_code.co_filename
    return str(frame.f_globals.get("__file__", file)) if file == "<dynamic-code>" else file
