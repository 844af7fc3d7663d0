"""Settings for all tests."""

import os

os.environ["MPLBACKEND"] = "agg"  # So that render_mode="human" opens no window.
os.environ.setdefault("OMP_NUM_THREADS", "1")  # The networks are tiny, and idle threads spin.
