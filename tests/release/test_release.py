"""A program written against release 0.1.0, and the environment specs that it stored, still work."""

import json

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from release import program

OUTPUT = json.loads((program.HERE / "output.json").read_text())
SPECS = json.loads((program.HERE / "specs.json").read_text())


def differences(then, now, place=""):
    """Where today's answer departs from the recorded one. A key that was added since is no departure."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            yield from differences(value, now.get(key, "(missing)"), f"{place}/{key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, (old, new) in enumerate(zip(then, now, strict=True)):
            yield from differences(old, new, f"{place}/{index}")
    elif now != (pytest.approx(then, rel=1e-6, abs=1e-6) if isinstance(then, float) else then):
        yield f"{place}: was {then!r}, is {now!r}"


@pytest.mark.parametrize("part", program.PARTS)
def test_the_released_program_gives_the_recorded_answers(part):
    assert list(differences(OUTPUT[part], program.answer(part))) == []


@pytest.mark.parametrize("name", SPECS)
def test_a_stored_spec_rebuilds_the_same_environment(name):
    env = gym.make(EnvSpec.from_json(json.dumps(SPECS[name])))
    assert list(differences(OUTPUT["environments"][name], program.plain(program.roll_out(env)))) == []


def test_a_changed_or_missing_answer_is_found_and_an_added_one_is_not():
    found = differences({"a": [1.0, "x"], "b": 2}, {"a": [1.1, "x"], "c": 3})
    assert [difference.split(":")[0] for difference in found] == ["/a/0", "/b"]
