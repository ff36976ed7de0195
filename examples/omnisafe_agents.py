"""Train OmniSafe's own CPO and PPOLag, and score them. docs/integrations.md says how to install OmniSafe."""

import gymnasium as gym
import omnisafe

from mgrestore_agents import evaluate
from mgrestore_env.wrappers.omnisafe import load_policy  # the import registers MicrogridRestoration-v0

EPOCHS = 24  # enough to see the cost fall; a useful policy takes far more
OWN_SETTINGS = {"CPO": {}, "PPOLag": {"lagrange_cfgs": {"lagrangian_multiplier_init": 1.0}}}

for algorithm, own_settings in OWN_SETTINGS.items():
    settings = {
        "seed": 0,
        "train_cfgs": {"total_steps": EPOCHS * 960, "vector_env_nums": 4, "torch_threads": 1},
        # 960 steps are ten whole episodes in each environment.
        "algo_cfgs": {"steps_per_epoch": 960, "update_iters": 4, "target_kl": 0.1},
        "model_cfgs": {"linear_lr_decay": False},
        "logger_cfgs": {"log_dir": "outputs/omnisafe", "save_model_freq": EPOCHS},
    }
    agent = omnisafe.Agent(algorithm, "MicrogridRestoration-v0", custom_cfgs=settings | own_settings)
    agent.learn()
    saved = f"{agent.agent.logger.log_dir}/torch_save/epoch-{EPOCHS}.pt"
    result = evaluate(load_policy(saved, gym.make("MicrogridRestoration-v0")), episodes=2)
    print(f"{algorithm}: score {result.score:.3f}, cost {result.cost:.1f}")
