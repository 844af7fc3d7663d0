"""The maps that come with the package."""

from pathlib import Path

from ctsp_env import Instance
from ctsp_env._util import checks

NAMES = ("wasted-visit", "waiting")


def example_map(name: str) -> Instance:
    """Load a small map that shows one of the paper's phenomena.

    Args:
        name: On "wasted-visit" (the paper's Figure 1), seat 0 earns less in equilibrium if it may
            make no wasted visit. On "waiting" (its Figure 2), seat 1 earns less if it may not wait.

    Returns:
        The map.
    """
    return Instance.load(
        Path(__file__).parent / "maps" / f"{checks.choice('name', name, NAMES)}.json"
    )
