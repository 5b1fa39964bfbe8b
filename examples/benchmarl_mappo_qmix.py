"""BenchMARL: MAPPO and QMIX on one task. Usage: python examples/benchmarl_mappo_qmix.py [ROUNDS]"""

import sys
from pathlib import Path

from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

import policies
from jaspa_env.adapters.benchmarl import JaspaTask
from policies.torchrl import TorchRLPolicy

config = ExperimentConfig.get_from_yaml()
config.max_n_frames = 512 * (int(sys.argv[1]) if len(sys.argv) > 1 else 20)
config.loggers, config.save_folder = ["csv"], "runs"  # The default loggers include Weights & Biases.
config.gamma, config.lr, config.evaluation_interval, config.exploration_anneal_frames = 0.3, 1e-3, 5120, 5120
config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = 64
config.on_policy_collected_frames_per_batch = config.off_policy_collected_frames_per_batch = 512
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 128, 4
config.off_policy_n_optimizer_steps, config.off_policy_memory_size = 32, 20_000
Path(config.save_folder).mkdir(exist_ok=True)

players = ["closest", "jaspa"]
for name, algorithm in {"mappo": MappoConfig, "qmix": QmixConfig}.items():
    task = JaspaTask("paper-8x4", max_cycles=8)
    experiment = Experiment(task, algorithm.get_from_yaml(), MlpConfig.get_from_yaml(), seed=0, config=config)
    experiment.run()
    players.append(TorchRLPolicy(experiment.test_env, actor=experiment.policy, name=name))
print(policies.compare(players, scenario="paper-8x4", bound=False))
