"""Train RLlib's PPO without a Ray cluster, and compare it with a baseline."""

import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

import dlsdc_gym
from dlsdc_gym.wrappers import aggregate_observation, site_power_action

config = PPOConfig().environment("dlsdc_gym:DLSDC-EV-Aggregate-v0", env_config={"days": 1, "choices": 9})
runner = SingleAgentEnvRunner(config=config)
learner = config.build_learner(spaces=runner.get_spaces())
for _ in range(2):
    learner.update(episodes=runner.sample(num_timesteps=300), timesteps={}, num_epochs=2, minibatch_size=100)
    runner.set_state(learner.get_state(components="rl_module", inference_only=True))
module = runner.module


def act(observation):
    output = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
    return int(output["action_dist_inputs"].argmax())


mine = dlsdc_gym.Agent(act, wrap=lambda env: aggregate_observation(site_power_action(env, choices=9)))
print(dlsdc_gym.compare({"rllib-ppo": mine, "llf-ld": "llf-ld"}, days=1, seeds=0))
