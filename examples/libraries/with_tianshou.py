"""Train Tianshou's DQN, and compare it with a baseline."""

from functools import partial

import gymnasium as gym
from tianshou.algorithm.modelfree.dqn import DQN, DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import dlsdc_gym
from dlsdc_gym.wrappers import aggregate_observation, site_power_action

make = partial(gym.make, "DLSDC-EV-Aggregate-v0", days=1, choices=9)
env, envs = make(), DummyVectorEnv([make] * 2)
network = Net(state_shape=env.observation_space.shape, action_shape=9, hidden_sizes=[64])
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
algorithm = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), target_update_freq=100)
algorithm.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(1000, 2), exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=600,
        collection_step_num_env_steps=100,
        update_step_num_gradient_steps_per_sample=0.1,
    )
)

mine = dlsdc_gym.Agent(
    policy.compute_action, wrap=lambda env: aggregate_observation(site_power_action(env, choices=9))
)
print(dlsdc_gym.compare({"tianshou-dqn": mine, "llf-ld": "llf-ld"}, days=1, seeds=0))
