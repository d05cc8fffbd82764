from dataclasses import replace

import numpy as np
import pytest

from agents import Policy
from agents.training.curriculum import Curriculum
from agents.training.loop import train
from agents.training.settings import Settings
from baselines.rules import Rule, dispatch
from pas_env import Generator, InputError, Run, ShopState

SHOP = Generator(4, 3, 3, 3, 1)
TINY = Curriculum("tiny", SHOP, [SHOP(seed) for seed in range(10)])
UNSEEN = [SHOP(seed) for seed in range(100, 140)]
BRIEF = Settings(iterations=12, minutes=None, instances=6, minibatch=96, learning_rate=3e-3, validate_every=2)


def rule(instance):
    return dispatch(Rule.REGRET, ShopState(instance), Run()).schedule


@pytest.mark.parametrize("stage", ["imitate", "ppo", "best"])
def test_each_stage_learns(tmp_path, stage):
    progress = train(tmp_path, replace(BRIEF, stages=((stage, 1),)), TINY, rule, rule)
    policy = Policy.load(tmp_path)
    ratio = np.mean([policy.solve(instance).makespan / rule(instance).makespan for instance in UNSEEN])
    assert progress.curve[0].ratio > 1.25 and ratio < 1.1
    assert list((tmp_path / "tensorboard").iterdir())


def test_a_killed_run_resumes_exactly(tmp_path):
    settings = replace(BRIEF, iterations=6, instances=2, stages=(("imitate", 1), ("ppo", 4), ("best", 1)))
    whole, draws = train(tmp_path / "whole", settings, TINY, rule, rule), []

    def draw_until_killed(rng):
        draws.append(rng)
        if len(draws) == 8:
            raise KeyboardInterrupt
        return SHOP(rng)

    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "killed", settings, replace(TINY, draw=draw_until_killed), rule, rule)
    resumed = train(tmp_path / "killed", settings, replace(TINY, draw=draw_until_killed), rule, rule)
    assert len(draws) == 8 + 3 * 2  # It went on after the three iterations that it had finished.
    assert [(v.iterations, v.ratio) for v in resumed.curve] == [(v.iterations, v.ratio) for v in whole.curve]
    first, second = (Policy.load(tmp_path / name).weights for name in ("whole", "killed"))
    assert all(np.array_equal(first[name], second[name]) for name in first)


def test_a_run_with_other_settings_is_not_resumed(tmp_path):
    train(tmp_path, replace(BRIEF, iterations=1), TINY, rule, rule)
    with pytest.raises(InputError, match="holds a run with seed 0, not 1"):
        train(tmp_path, replace(BRIEF, seed=1), TINY, rule, rule)


def test_own_instances_are_split_three_ways_and_copies_count_once():
    instances = [SHOP(seed) for seed in range(10)]
    curriculum, held_out = Curriculum.own([*instances, replace(instances[0], name="copy")], seed=0)
    rng = np.random.default_rng(0)
    parts = [curriculum.draw(rng) for _ in range(100)], curriculum.validation, held_out
    jobs = [{repr(instance.jobs) for instance in part} for part in parts]
    assert [len(part) for part in jobs] == [6, 2, 2] and len(set.union(*jobs)) == 10
