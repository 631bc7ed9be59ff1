"""The `dlsdc` command as a user types it."""

import json
import re

import pytest

import dlsdc_gym
from dlsdc_gym.cli import main
from dlsdc_gym.config.settings_file import built_in
from dlsdc_gym.study.registry import POLICIES

QUICK = ["compare", "--days", "0.25", "--seeds", "0", "--jobs", "1"]


def test_no_arguments_show_every_command(capsys):
    with pytest.raises(SystemExit, match="0"):
        main([])
    assert {"compare", "savings", "list", "inspect", "bill", "report", "train"} <= set(
        capsys.readouterr().out.split()
    )


@pytest.mark.parametrize("command", ["compare", "savings", "report"])
def test_a_study_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert "--out" in capsys.readouterr().out


def test_list_shows_all_there_is_and_defaults_that_can_be_typed(capsys):
    assert main(["list"]) == 0
    entries = dict(re.findall(r"^  (\S+) +(.*(?:\n {3,}.*)*)", capsys.readouterr().out, re.MULTILINE))
    assert set(entries) == {*built_in(), *POLICIES}
    assert "(clairvoyant)" in entries["optimal"]
    defaults = re.findall(r"^ +(\w+=[^N\s]\S*)", entries["bmpc"], re.MULTILINE)
    assert {"forecast=mean", "peak_guess=history", "solver=auto"} <= set(defaults)
    assert not dlsdc_gym.make_policy(",".join(["bmpc", *defaults])).clairvoyant


def test_a_solver_that_is_stopped_gives_bounds_and_says_so(capsys):
    limited = "optimal,solver=scip,time_limit_s=1e-9"
    assert main([*QUICK, "--policy", limited, "--policy", "optimal", "--policy", "edf", "--json"]) == 0
    output = capsys.readouterr()
    rows = {row["policy"]: row for row in json.loads(output.out)}
    assert rows[limited]["limit_stops"] == 1
    assert rows["edf"]["gap_is_bound"]
    assert rows["edf"]["gap_usd"] >= rows["optimal"]["profit"] - rows["edf"]["profit"] - 0.005
    assert "stopped at a limit once" in output.err
    assert "The optimum is not proven" in output.err


def test_a_failed_policy_is_shown_beside_the_others_and_sets_the_exit_code(tmp_path, monkeypatch, capsys):
    (tmp_path / "clumsy.py").write_text(
        "import json\n"
        "class Clumsy:\n"
        "    def reset(self, context): pass\n"
        "    def act(self, observation): return json.loads('')\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert main([*QUICK, "--policy", "clumsy:Clumsy", "--policy", "edf"]) == 1
    table = capsys.readouterr().out
    assert re.search(r"^edf +[\d,.]+ ", table, re.MULTILINE)
    assert re.search(r'FAILED: policy "clumsy:Clumsy" .*JSONDecodeError.*\(clumsy\.py, line 4\)', table)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--policy bmpc,forcast=perfect", 'Did you mean "forecast"'),
        ("--policy edf,bmpc", "Give each policy its own --policy"),
        ("--policy nowhere:Mine", 'cannot load "nowhere:Mine"'),
        ("--seeds ten", "Write them like 0-9"),
        ("--demand-charge 6,lots", "demand_charge"),
        ("--prices absent.csv", "absent.csv"),
    ],
)
def test_bad_flags_get_one_plain_line(flags, words, capsys):
    assert main([*QUICK, *flags.split()]) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert words in output.err.splitlines()[-1]
