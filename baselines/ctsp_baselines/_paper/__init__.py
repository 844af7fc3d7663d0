"""The experiments of Kendall and Li (2013), run again and set beside their published values."""

from ctsp_baselines._paper.reproduction import Reproduction, reproduce

__all__ = ["Reproduction", "reproduce"]
