"""Learned policies. Importing them loads no torch."""

from pathlib import Path

from ctsp_agents._learned import storage
from ctsp_agents._learned.function_policy import FunctionPolicy
from ctsp_agents._learned.policy import NetworkPolicy
from ctsp_agents._learned.sb3_policy import SB3Policy
from ctsp_env import Policy
from ctsp_env._util.json_file import read_json

__all__ = ["FunctionPolicy", "SB3Policy", "load_folder", "shipped_league", "shipped_ppo"]


def shipped_ppo(*, seed: int = 0) -> Policy:
    """`ppo`: a small network, trained by `ctsp train` against the paper's policies."""
    return _shipped("ppo", seed, randomises=False)


def shipped_league(*, seed: int = 0) -> NetworkPolicy:
    """`league`: a network trained by self-play, on many kinds of game. It needs no search."""
    return _shipped("league", seed, randomises=True)


def _shipped(name: str, seed: int, randomises: bool) -> NetworkPolicy:
    network = storage.load(Path(__file__).with_name(name))
    policy = NetworkPolicy(network, seed=seed, randomises=randomises)
    policy.name = name
    return policy


def load_folder(folder: Path, *, seed: int = 0, **options: object) -> Policy | None:
    """The policy that `ctsp train` left in a folder, or None if the folder is of another kind."""
    if not storage.holds_policy(folder):
        return None
    if options:
        raise TypeError(f"policy {str(folder)!r} has no option {next(iter(options))!r}")
    network, description = storage.load(folder), read_json(folder / storage.DESCRIPTION)
    return NetworkPolicy(network, seed=seed, held_out=storage.held_out_of(description))
