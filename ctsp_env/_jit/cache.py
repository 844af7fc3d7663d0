"""The disk cache of compiled kernels. Whatever is wrong with it, the kernel compiles and runs."""

import contextlib
import functools
import glob
import hashlib
import logging
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from numba.core import caching
from numba.extending import is_jitted

from ctsp_env._jit.tricks import ENABLED, numba_has

_SHARED_FOLDERS = Path(__file__).parent, Path(__file__).parents[1] / "_core"
_CAN_GUARD = numba_has("dispatcher:Dispatcher.compile", "_cache", "load_overload", "save_overload")
_CAN_CHECKSUM = (
    numba_has("caching:Cache._load_overload", "_cache_file")
    and numba_has("caching:IndexDataCacheFile.load", "_load_data")
    and numba_has("caching:IndexDataCacheFile._save_data", "_dump", "_data_path")
)
_CHECKSUM_SIZE = 32
_WITHOUT_CACHE = "so every run compiles them again. Set NUMBA_CACHE_DIR to a writable folder."
ENTRIES: list[Any] = []  # Every kernel that Python calls, in the modules imported so far.
kernels_readied = 0  # Rises when one is loaded or compiled, so that a timing can leave that out.


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit(function, cache=True, **options)`, with a cache that is safe to rely on."""
    # Numba names its cache files after __qualname__, and by itself misses a change in a helper.
    function.__qualname__ += "_" + _digest(_source_folders(function))
    try:
        dispatcher, is_writable = numba.njit(cache=True, **options)(function), True
    except (RuntimeError, OSError):
        dispatcher, is_writable = numba.njit(**options)(function), False
    if _CAN_GUARD:
        dispatcher._cache = _GuardedCache(dispatcher._cache, is_writable, function)
    return dispatcher


def is_saved(kernel: Any) -> bool:
    """Whether the folder that Numba writes to has this kernel."""
    folder, name = kernel.stats.cache_path, glob.escape(kernel.py_func.__qualname__)
    return folder is not None and any(Path(folder).glob(f"*.{name}-*.nbc"))


class _GuardedCache:
    """Wraps Numba's cache of one kernel. A damaged file is a miss, and a failed write a warning."""

    def __init__(self, cache: Any, is_writable: bool, function: Callable[..., Any]) -> None:
        self._cache, self._is_writable, self._function = cache, is_writable, function
        if is_writable and _CAN_CHECKSUM:
            _add_checksums(cache._cache_file)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = self._cache.load_overload(signature, context)
        except Exception:
            compiled = None
            with contextlib.suppress(Exception):
                self._cache.flush()  # Numba cannot add to an index that it cannot read.
        if compiled is None:
            with contextlib.suppress(Exception):
                compiled = _read_only_cache(self._function).load_overload(signature, context)
        # Two processes that compile a kernel for different types can write to the same file.
        if compiled is not None and tuple(compiled.signature.args) == tuple(signature):
            _count_readied()
            return compiled
        if self._is_writable:
            _say_once(
                "ctsp-env is compiling kernels that are not in its cache yet. Each feature "
                "compiles when first used, for up to a minute, and is kept for later runs. "
                "`ctsp compile` builds them all at once."
            )
        else:
            _say_once(f"ctsp-env has no folder in which to keep its kernels, {_WITHOUT_CACHE}")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _count_readied()
        try:
            self._cache.save_overload(signature, compiled)
        except Exception as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            _say_once(f"ctsp-env cannot save its compiled kernels ({cause}), {_WITHOUT_CACHE}")


def _read_only_cache(function: Callable[..., Any]) -> Any:
    """The cache in NUMBA_CACHE_DIR, or else beside the source, even if it cannot be written.

    Numba passes over such a folder, so an image or a shared install would compile for each user.
    """
    locators = [
        type("ReadOnly", (each,), {"ensure_cache_path": lambda self: None})
        for each in caching.CompileResultCacheImpl._locator_classes[:2]
    ]
    finder = type("Finder", (caching.CompileResultCacheImpl,), {"_locator_classes": locators})
    cache = type("Cache", (caching.FunctionCache,), {"_impl_class": finder})(function)
    _add_checksums(cache._cache_file)
    return cache


def _add_checksums(files: Any) -> None:
    """End each file with its hash. Damaged machine code still loads, and then crashes or errs."""
    dump = files._dump

    def dump_with_checksum(value: Any) -> bytes:
        data: bytes = dump(value)
        return data + hashlib.sha256(data).digest()

    def load_if_whole(name: str) -> Any:
        stored = Path(files._data_path(name)).read_bytes()
        data, checksum = stored[:-_CHECKSUM_SIZE], stored[-_CHECKSUM_SIZE:]
        return pickle.loads(data) if hashlib.sha256(data).digest() == checksum else None

    files._dump, files._load_data = dump_with_checksum, load_if_whole


def _count_readied() -> None:
    global kernels_readied
    kernels_readied += 1


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("ctsp_env").warning("%s", message)


def _source_folders(function: Callable[..., Any]) -> frozenset[Path]:
    """The folders of `function`, of every kernel that its module can reach, and the shared ones."""
    reached = {function.__code__.co_filename}
    unread = [function]
    while unread:
        for value in list(unread.pop().__globals__.values()):
            if is_jitted(value) and value.py_func.__code__.co_filename not in reached:
                reached.add(value.py_func.__code__.co_filename)
                unread.append(value.py_func)
    return frozenset({*_SHARED_FOLDERS, *(Path(source).parent for source in reached)})


@functools.cache
def _digest(folders: frozenset[Path]) -> str:
    sources = sorted(path.read_bytes() for folder in folders for path in folder.glob("*.py"))
    return hashlib.sha256(b"".join([repr(_build()).encode(), *sources])).hexdigest()[:12]


def _build() -> tuple[object, ...]:
    """All besides the source that changes the machine code. Machines may share a cache folder."""
    processor = binding.get_process_triple(), binding.get_host_cpu_name(), cpu_features()
    chosen = numba.config.CPU_NAME, numba.config.ENABLE_AVX, numba.config.BOUNDSCHECK
    return *processor, *chosen, numba.__version__, sorted(ENABLED)


def cpu_features() -> list[str]:
    """What the kernels are compiled for, such as "+avx2"."""
    if numba.config.CPU_FEATURES is not None:
        return str(numba.config.CPU_FEATURES).split(",")
    try:
        return str(binding.get_host_cpu_features().flatten()).split(",")
    except RuntimeError:  # LLVM cannot tell on some platforms.
        return []
