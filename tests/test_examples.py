"""Each example runs, and shows what it sets out to show."""

import csv
import re
import runpy
import sys
from pathlib import Path

import pytest

from agents import Policy
from pas_env import read_instance
from pas_lab import solve

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example in an empty folder: its variables, and the numbers on each line `NAME: objective ...`, by name."""
    monkeypatch.chdir(tmp_path)

    def example(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        variables = runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        lines = re.findall(r"^(.*): (?:makespan|total flow time) (.*)$", capsys.readouterr().out, re.MULTILINE)
        return variables, {name: [int(number) for number in re.findall(r"\d+", rest)] for name, rest in lines}

    return example


def test_every_example_has_a_test():
    tests = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [path.name for path in EXAMPLES.glob("*.py") if path.stem not in tests] == []


def test_the_own_agent_beats_the_simple_rules(run):
    _, printed = run("own_agent.py")
    assert printed["shipped"] == [solve("wmfs06", "gnn").objective]
    assert printed["mine"] == [solve("wmfs06", f"{EXAMPLES / 'own_agent.py'}:my_method").objective]
    assert printed["mine"][0] < min(solve("wmfs06", rule).objective for rule in ("fifo", "spt", "mwkr"))


def test_the_own_rule_plans_offline_and_online(run):
    _, printed = run("own_rule.py")
    assert printed["first-to-begin"] == [1188, 1473]
    assert printed["rule"][0] == solve("wmfs06", "rule").objective


def test_rescheduling_beats_shifting(run):
    _, printed = run("reschedule.py")
    shifted, reassigned = printed.pop("right-shift")
    assert reassigned == 0
    assert set(printed) == {"rule", "gnn"}
    assert all(makespan < shifted and reassigned > 0 for makespan, reassigned in printed.values())


def test_training_on_own_shops_gives_a_policy_that_plans_next_week(run):
    variables, printed = run("train_on_own_shops.py", "shops", "1")
    assert read_instance("shops/week199.json") == variables["order_book"](199)
    curve = list(csv.DictReader(Path("shops/policy/curve.csv").read_text(encoding="utf-8").splitlines()))
    assert curve[-1]["iterations"] == "1"
    next_week = variables["order_book"](400)
    assert printed == {"next week": [Policy.load("shops/policy").solve(next_week).objective(next_week)]}
