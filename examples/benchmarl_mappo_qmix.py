"""BenchMARL: MAPPO and QMIX. Its logs go to runs/."""

from functools import partial
from pathlib import Path

import tuned
from benchmarl.algorithms import MappoConfig, QmixConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig

from jaspa_env import Scenario
from jaspa_env.adapters.benchmarl import JaspaTask
from policies.torchrl import TorchRLPolicy


def train(scenario: Scenario, seed: int, algorithm: type = MappoConfig, **changes: object) -> TorchRLPolicy:
    settings, config = tuned.settings("benchmarl", **changes), ExperimentConfig.get_from_yaml()
    n_envs, frames = settings.pop("n_envs"), settings.pop("samples") // scenario.n_users
    vars(config).update(settings, max_n_frames=frames, exploration_anneal_frames=frames // 2, gamma=scenario.discount)
    config.loggers, config.save_folder = ["csv"], "runs"  # The default loggers include Weights & Biases.
    config.on_policy_n_envs_per_worker = config.off_policy_n_envs_per_worker = n_envs
    config.on_policy_collected_frames_per_batch = n_envs * scenario.max_cycles
    config.off_policy_collected_frames_per_batch = n_envs * scenario.max_cycles
    config.evaluation = False
    Path(config.save_folder).mkdir(exist_ok=True)
    model = MlpConfig.get_from_yaml()
    model.num_cells = [64, 64]
    experiment = Experiment(JaspaTask(scenario), algorithm.get_from_yaml(), model, seed=seed * 1000, config=config)
    experiment.run()
    return TorchRLPolicy(experiment.test_env, actor=experiment.policy)


if __name__ == "__main__":
    tuned.main(mappo=train, qmix=partial(train, algorithm=QmixConfig))
