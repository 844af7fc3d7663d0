"""Training a network with MaskablePPO. Torch is imported only once training starts."""

from ctsp_baselines._training.result import TrainingResult
from ctsp_baselines._training.training import train
from ctsp_env._util.module_names import publish

__all__ = ["TrainingResult", "train"]

publish("ctsp_baselines", globals())
