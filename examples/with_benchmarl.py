"""BenchMARL: MAPPO with action masks, and a critic that sees the global state."""

import tempfile

from benchmarl.algorithms import MappoConfig
from benchmarl.environments.pettingzoo.common import PettingZooClass
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import PettingZooWrapper

import ctsp_env

STEPS = 256  # Enough to show that it runs.


class Salesmen(PettingZooClass):
    """The task's `config` holds the arguments of `parallel_env`."""

    def get_env_fun(self, num_envs, continuous_actions, seed, device):
        return lambda: PettingZooWrapper(
            ctsp_env.parallel_env(**self.config),
            categorical_actions=True,
            use_mask=True,
            return_state=True,
            seed=seed,
            device=device,
        )

    def supports_discrete_actions(self):
        return True

    def has_state(self):
        return True

    def has_render(self, env):
        return False


config = ExperimentConfig.get_from_yaml()
config.loggers, config.create_json = [], False  # The default would log to wandb.
config.max_n_frames = STEPS
config.on_policy_collected_frames_per_batch = config.evaluation_interval = STEPS // 2
config.on_policy_n_envs_per_worker = config.on_policy_n_minibatch_iters = 2
config.on_policy_minibatch_size, config.evaluation_episodes = 64, 2

with tempfile.TemporaryDirectory() as config.save_folder:
    experiment = Experiment(
        task=Salesmen("ctsp", {"max_cycles": 400, "revisits": False, "strict": True}),
        algorithm_config=MappoConfig.get_from_yaml(),
        model_config=MlpConfig.get_from_yaml(),
        seed=0,
        config=config,
    )
    experiment.run()
print(f"BenchMARL: MAPPO, mean payoff {experiment.mean_return:.0f}")
