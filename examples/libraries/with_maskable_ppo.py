"""Train sb3-contrib's MaskablePPO to choose each charger's level, and compare it with a baseline."""

import gymnasium as gym
from sb3_contrib import MaskablePPO

import dlsdc_gym
from dlsdc_gym.agents import SB3Policy, SB3VecEnv

stations = SB3VecEnv(gym.make_vec("DLSDC-EV-v0", 4, days=1))
model = MaskablePPO("MultiInputPolicy", stations, n_steps=64, n_epochs=1, seed=0)
model.learn(256)

print(dlsdc_gym.compare({"maskable-ppo": SB3Policy(model), "llf-ld": "llf-ld"}, days=1, seeds=0))
