"""Record a baseline's episodes as a Minari dataset, and get the data and the environment back."""

import os
import tempfile

import gymnasium as gym
import minari

import dlsdc_gym

os.environ["MINARI_DATASETS_PATH"] = tempfile.mkdtemp()  # Leave this out to keep the data in ~/.minari.

env = minari.DataCollector(gym.make("DLSDC-EV-v0", days=1), record_infos=True)
policy = dlsdc_gym.make_policy("peak-cap")
for seed in (30_000, 30_001):  # Seeds 0 to 9,999 are kept for evaluation.
    observation, info = env.reset(seed=seed)
    policy.reset(env.unwrapped.context())
    terminated = False
    while not terminated:
        action = policy.act(observation).astype(env.action_space.dtype)
        observation, reward, terminated, truncated, info = env.step(action)
env.create_dataset("dlsdc/peak-cap-v0", algorithm_name="peak-cap")

dataset = minari.load_dataset("dlsdc/peak-cap-v0")
recovered = dataset.recover_environment()
print([f"{episode.rewards.sum():,.2f}" for episode in dataset], recovered.spec.kwargs)
