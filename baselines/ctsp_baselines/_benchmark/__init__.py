"""One comparable score for a policy, and how badly it can be beaten."""

from ctsp_baselines._benchmark.attack import exploit
from ctsp_baselines._benchmark.attack_result import ExploitResult
from ctsp_baselines._benchmark.result import BenchmarkResult
from ctsp_baselines._benchmark.running import benchmark
from ctsp_baselines._benchmark.scores import BenchmarkScores
from ctsp_env._util.module_names import publish

__all__ = ["BenchmarkResult", "BenchmarkScores", "ExploitResult", "benchmark", "exploit"]

publish("ctsp_baselines", globals())
