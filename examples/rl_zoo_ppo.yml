# Settings for RL Baselines3 Zoo (pip install rl_zoo3):
#   python -m rl_zoo3.train --algo ppo --env CTSPNearest-v0 --gym-packages ctsp_env \
#       --conf-file examples/rl_zoo_ppo.yml --eval-freq -1 --seed 1000000
# The Zoo steps single environments, which is slower than ctsp_env.sb3.OpponentsVecEnv.
CTSPNearest-v0:
  policy: MlpPolicy
  n_timesteps: 400000
  n_envs: 32
  n_steps: 128
  batch_size: 512
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.7
  ent_coef: 0.01
  learning_rate: lin_0.002
