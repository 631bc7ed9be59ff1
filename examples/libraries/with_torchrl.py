"""Train a DQN with TorchRL, and compare it with a baseline."""

import torch
from torchrl.data import LazyTensorStorage, ReplayBuffer
from torchrl.envs import GymEnv
from torchrl.modules import MLP, QValueActor
from torchrl.objectives import DQNLoss, SoftUpdate

import dlsdc_gym
from dlsdc_gym.wrappers import aggregate_observation, site_power_action

torch.manual_seed(0)
env = GymEnv("DLSDC-EV-Aggregate-v0", days=1, choices=9, categorical_action_encoding=True)
env.set_seed(0)
network = MLP(env.observation_spec["observation"].shape[0], 9, num_cells=[64])
loss = DQNLoss(QValueActor(network, spec=env.action_spec), action_space=env.action_spec)
optimizer, target = torch.optim.Adam(loss.parameters()), SoftUpdate(loss, eps=0.99)

buffer = ReplayBuffer(storage=LazyTensorStorage(600), batch_size=64)
buffer.extend(env.rollout(600, break_when_any_done=False))  # Random actions.
for _ in range(50):
    optimizer.zero_grad()
    loss(buffer.sample())["loss"].backward()
    optimizer.step()
    target.step()


def act(observation):
    return int(network(torch.as_tensor(observation)).argmax())


mine = dlsdc_gym.Agent(act, wrap=lambda env: aggregate_observation(site_power_action(env, choices=9)))
print(dlsdc_gym.compare({"torchrl-dqn": mine, "llf-ld": "llf-ld"}, days=1, seeds=0))
