"""Let each charger decide for itself in PettingZoo, and compare that rule with a baseline."""

import dlsdc_gym


def decide(seen):
    """Whether to charge, from one charger's observation: as late as still fills the car."""
    can_wait_kwh = seen["max_kw"] * (seen["lead_minutes"] - 5) / 60
    return (seen["remaining_kwh"] > can_wait_kwh).astype(int)


env = dlsdc_gym.multiagent.parallel_env(scenario="paper", days=1)
observations, infos = env.reset(seed=0)
profit = 0.0
while env.agents:
    actions = {agent: decide(observations[agent])[0] for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
    profit += sum(rewards.values())
print(f"The chargers earned {profit:,.2f} together.")

# The rule works entry by entry, so it serves for the whole station's observation too.
print(dlsdc_gym.compare({"each-alone": dlsdc_gym.Agent(decide), "llf-ld": "llf-ld"}, days=1, seeds=0))
