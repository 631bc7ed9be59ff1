import copy
import gc
from collections import deque

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as stock

from dlsdc_gym import InputError, compare, load_scenario, make_policy, wrappers
from dlsdc_gym.model.demand.cars import Cars
from dlsdc_gym.study.agent import Agent
from dlsdc_gym.study.episode import play

SEED = 20_000
STAGES = 72


@pytest.fixture(scope="module")
def short():
    return load_scenario(days=0.25, chargers=6, site_limit_kw=1200)


def own_loop(scenario, act, wrap, seed=SEED):
    """The profit and the cars' load in the loop that a user would write."""
    true_rewards = stock.RecordEpisodeStatistics(gym.make("DLSDC-EV-v0", scenario=scenario))
    env = wrap(true_rewards)
    observation, done = env.reset(seed=seed)[0], False
    while not done:
        observation, _, done, _, _ = env.step(act(observation))
    return true_rewards.return_queue[-1], env.unwrapped.load_steps.tolist()


def touchy(size):
    """A function of every bit of a flat observation: levels for so many chargers, or the site's power."""

    def act(observation):
        rng = np.random.default_rng(np.asarray(observation, np.float32).ravel().view(np.uint32))
        return rng.integers(0, 2, size) if size else rng.uniform(-1, 1, 1).astype(np.float32)

    return act


class Repeat(gym.Wrapper):
    def step(self, action):
        for _ in range(5):
            *step, terminated, truncated, info = self.env.step(action)
            if terminated:
                break
        return *step, terminated, truncated, info


class Delay(gym.Wrapper):
    """It also plays the first stages itself, inside `reset`."""

    def reset(self, **options):
        self.env.reset(**options)
        self._waiting = deque([np.ones(6, int)] * 2)
        for _ in range(self.np_random.integers(1, 9)):
            observation, *_, info = self.env.step(np.ones(6, int))
        return observation, info

    def step(self, action):
        self._waiting.append(action)
        return self.env.step(self._waiting.popleft())


class FeedBack(gym.Wrapper):
    """Shows the last reward and a term of `info`."""

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return np.append(observation, [0, info["unmet_kwh"]]), info

    def step(self, action):
        observation, reward, *rest, info = self.env.step(action)
        loads = self.unwrapped.load_steps
        return np.append(observation, [reward, info["unmet_kwh"] + loads.sum()]), reward, *rest, info


def aggregate(env):
    return wrappers.aggregate_observation(wrappers.site_power_action(env, "kw"))


def warmed_up(env):
    env = stock.NormalizeObservation(stock.FlattenObservation(env))
    env.reset(seed=SEED)
    return env


flat = stock.FlattenObservation
STACKS = {
    "normalised": (0, lambda env: stock.NormalizeObservation(aggregate(env))),
    "shaped reward fed back": (0, lambda env: FeedBack(aggregate(wrappers.training_reward(env)))),
    "stacked and late": (6, lambda env: stock.FrameStackObservation(stock.DelayObservation(flat(env), 2), 3)),
    "sticky": (6, lambda env: flat(stock.StickyAction(env, 0.5))),
    "skipping": (6, lambda env: stock.MaxAndSkipObservation(flat(env), 5)),
    "repeated": (6, lambda env: Repeat(flat(env))),
    "delayed": (6, lambda env: Delay(flat(env))),
    "reward fed back": (6, lambda env: FeedBack(stock.NormalizeReward(flat(env)))),
    "timed": (6, lambda env: stock.TimeAwareObservation(stock.TimeLimit(flat(env), STAGES))),
    "reset while wrapping": (6, warmed_up),
}


@pytest.mark.parametrize("stack", STACKS)
def test_it_earns_what_it_earns_in_the_user_s_own_loop(short, stack):
    size, wrap = STACKS[stack]
    profit, load = own_loop(short, touchy(size), wrap)
    agent = Agent(touchy(size), wrap)
    assert len(set(load)) > 1
    for _ in range(2):  # Nothing carries over from one month to the next.
        episode = play(short, agent, SEED)
        assert (episode.accounts.profit, episode.load_steps.tolist()) == (pytest.approx(profit), load)


def test_hidden_drivers_a_hidden_building_and_a_battery_change_nothing_in_that():
    hidden = {"driver_info": "stated", "base_load_info": "past", "battery_kwh": 40, "min_kw": 1.2}
    scenario = load_scenario("workplace", days=0.6, **hidden)
    size, wrap = STACKS["shaped reward fed back"]
    episode = play(scenario, Agent(touchy(size), wrap), SEED)
    profit, load = own_loop(scenario, touchy(size), wrap)
    assert (episode.accounts.profit, episode.load_steps.tolist()) == (pytest.approx(profit), load)


def test_compare_plays_it_in_another_process_at_each_demand_charge(short):
    size, wrap = STACKS["sticky"]
    policies = {"mine": Agent(touchy(size), wrap=wrap)}
    rows = compare(policies, scenario=short, seeds=[1, 2], demand_charge=[0, 9], jobs=1, progress=False).rows
    mine = [row for row in rows if row["policy"] == "mine"]
    assert len(mine) == 4
    for row in mine:
        scenario = load_scenario(short, demand_charge=row["demand_charge"])
        assert row["profit"] == pytest.approx(own_loop(scenario, touchy(size), wrap, row["seed"])[0])


def test_it_is_given_the_masks_on_request(short):
    agent = Agent(lambda observation, masks: masks[1::2], masks=True)
    everything = Agent(lambda observation: np.ones(6))
    assert play(short, agent, SEED).accounts.profit == play(short, everything, SEED).accounts.profit


def test_it_serves_as_any_policy_does_and_can_be_copied_in_mid_month(short):
    env, agent = gym.make("DLSDC-EV-v0", scenario=short), Agent(np.ones_like, wrap=first_entries)
    observation, _ = env.reset(seed=SEED)
    agent.reset(env.unwrapped.context())
    for _ in range(3):
        observation = env.step(agent.act(observation))[0]
    expected = play(short, copy.deepcopy(agent), SEED)
    assert env.unwrapped.load_steps.tolist() == expected.load_steps[:3].tolist()


def first_entries(env):
    return stock.TransformObservation(env, lambda observation: observation["max_kw"], None)


def test_the_study_chooses_the_month_and_the_demand_charge(short):
    def wrap(env):
        return first_entries(wrappers.training_episodes(env, [0, 99]))

    expected = play(short, Agent(np.ones_like, first_entries), SEED).accounts.profit
    assert play(short, Agent(np.ones_like, wrap), SEED).accounts.profit == expected


def test_a_wrapper_can_run_a_baseline(short):
    class Baseline(gym.Wrapper):
        def reset(self, **options):
            self.seen, info = self.env.reset(**options)
            self.policy = make_policy("edf")
            self.policy.reset(self.unwrapped.context())
            return self.seen, info

        def step(self, action):
            self.seen, *rest = self.env.step(self.policy.act(self.seen))
            return self.seen, *rest

    expected = play(short, make_policy("edf"), SEED).accounts.profit
    assert play(short, Agent(len, Baseline), SEED).accounts.profit == expected


def test_the_wrappers_can_reach_none_of_the_month_s_cars(short):
    held = []
    play(short, Agent(np.ones_like, lambda env: held.append(env) or first_entries(env)), SEED)
    found, seen, waiting = [], set(), [held[0]]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type) and not callable(item):
            seen.add(id(item))
            found += [item] if isinstance(item, Cars) or item is short.demand else []
            waiting += gc.get_referents(item)
    assert {id(cars) for cars in found} == {id(cars) for cars in (*short.history, short.expected)}


class Peek(gym.Wrapper):
    def __init__(self, env, peek):
        super().__init__(env)
        self.peek = peek

    def step(self, action):
        step = self.env.step(action)
        self.peek(self.unwrapped)
        return step


@pytest.mark.parametrize(
    ("wrap", "cause"),
    [
        (lambda env: Peek(env, lambda env: copy.deepcopy(env).step(np.ones(6))), "stepped a copy"),
        (lambda env: Peek(env, lambda env: env.scenario.demand.cars(SEED)), "clairvoyant"),
        (lambda env: Peek(env, lambda env: env.context(clairvoyant=True)), "clairvoyant"),
        (lambda env: Peek(env, lambda env: env.reset()), "reset the environment with 71 stages left"),
        (lambda env: stock.TimeLimit(env, 10), "ended the episode with 62 stages left"),
        (lambda env: gym.make("DLSDC-EV-v0"), "not around the environment it was given"),
        (lambda env: None, "returned a NoneType"),
    ],
)
def test_what_cannot_be_played_is_named(short, wrap, cause):
    with pytest.raises(InputError, match=cause):
        play(short, Agent(lambda observation: np.ones(6), wrap), SEED)


def test_misuse_is_named():
    with pytest.raises(InputError, match="act: a str cannot be called"):
        Agent("model.zip")
    with pytest.raises(InputError, match="wrap: a list cannot be called"):
        Agent(len, [flat])
    with pytest.raises(InputError, match="reset"):
        Agent(len).act({})
