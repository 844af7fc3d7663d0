"""Settings for all tests."""

import gc
import os
import subprocess
import sys

os.environ["MPLBACKEND"] = "agg"  # So that render_mode="human" opens no window.
os.environ.setdefault("OMP_NUM_THREADS", "1")  # The networks are tiny, and idle threads spin.


def pytest_configure(config):
    """Compile before a run of all the tests, or each worker would compile the same kernels."""
    if config.args_source == config.ArgsSource.TESTPATHS and not hasattr(config, "workerinput"):
        from ctsp_baselines._compiling import unsaved

        if unsaved():
            subprocess.run([sys.executable, "-m", "ctsp_baselines", "compile"], check=False)


def pytest_collection(session):
    gc.disable()  # Importing torch and the rest makes millions of objects, and no garbage.


def pytest_collection_finish(session):
    gc.freeze()  # So that later collections do not look through them either.
    gc.enable()
