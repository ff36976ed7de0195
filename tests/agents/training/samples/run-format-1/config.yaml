format: 1
learner: ppo_lagrangian
microgrid: ieee36
identity: f0df9d9a730e2aa3
weather: 16cc0faa
seed: 7
lookahead: 5
agent:
  steps: 768
  envs: 8
  group: 2
  hidden:
  - 8
  epochs: 4
  minibatches: 4
  learning_rate: 0.001
  gamma: 0.97
  gae_lambda: 0.8
  kl: 0.02
  clip: 0.2
  noise: 0.3
  final_noise: 0.02
  cost_limit: 0.25
  multiplier: 0.05
  multiplier_growth: 30.0
