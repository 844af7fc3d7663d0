"""The experiments of Kendall and Li (2013), run again and set beside their published values."""

from ctsp_baselines._paper.reproduction import Reproduction, reproduce
from ctsp_env._util.module_names import publish

__all__ = ["Reproduction", "reproduce"]

publish("ctsp_baselines", globals())
