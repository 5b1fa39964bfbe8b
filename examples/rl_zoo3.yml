# python -m rl_zoo3.train --algo ppo --env jaspa_env/SingleUser-v0 --gym-packages jaspa_env -conf examples/rl_zoo3.yml \
#     --env-kwargs 'scenario:"office"' 'preset:"learning"' 'others:"power-control"'
jaspa_env/SingleUser-v0:
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 8
  n_steps: 128
  batch_size: 256
  n_epochs: 4
  gamma: 0.0
  ent_coef: 0.01
  learning_rate: lin_0.002
