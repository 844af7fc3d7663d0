"""A progress bar that waits for its first report, so that a mistake is still one line."""

import contextlib
import functools
from collections.abc import Callable, Iterator

from ctsp_baselines._cli.console import progress_bar


@contextlib.contextmanager
def late_bar(description: str) -> Iterator[Callable[[float, float], None]]:
    with contextlib.ExitStack() as stack:
        bar = functools.cache(lambda: stack.enter_context(progress_bar(description)))
        yield lambda done, total: bar()(done, total)
