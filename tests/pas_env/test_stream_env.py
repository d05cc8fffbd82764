"""`PASOnline-v0` on long streams."""

import copy
from dataclasses import replace
from datetime import date

import gymnasium
import numpy as np
import pytest

from pas_env import Generator, InputError, Job
from pas_env.online import Arrival, Disruptions, DueDate, Scenario, Stream
from tests.mixed_shops import mixed_shop
from tests.scenarios import stormy
from tests.shops import op, shop

STREAM = Stream(cell=Generator(6, (2, 3), 3, 4, 1), load=0.3, jobs=60, mtbf=500, mttr=20)
ENDLESS = replace(STREAM, jobs=None)


def make(instance, **options):
    return gymnasium.make("PASOnline-v0", instance=instance, **options)


def play(env, seed=0):
    """The rewards and the infos of an episode in which the candidates take turns."""
    _, info = env.reset(seed=seed)
    rewards = []
    infos = [info]
    terminated = truncated = False
    while not terminated and not truncated:
        observation, reward, terminated, truncated, info = env.step(len(rewards) % info["action_mask"].sum())
        assert observation in env.observation_space
        rewards.append(reward)
        infos.append(info)
    return rewards, infos


@pytest.mark.parametrize("cell", [STREAM.cell, STREAM.cell(0), lambda rng: STREAM.cell(rng)])
def test_the_spaces_are_the_same_for_any_length(cell):
    short, long, endless = (make(replace(STREAM, cell=cell, jobs=jobs)) for jobs in (10, 100_000, None))
    assert short.observation_space == long.observation_space == endless.observation_space
    rewards, _ = play(short)
    assert -sum(rewards) == pytest.approx(short.unwrapped.schedule().objective(short.unwrapped.instance))


@pytest.mark.parametrize("objective", ["weighted-tardiness", "total-flow-time"])
def test_an_endless_stream_is_truncated_and_begins_like_a_finite_one(objective):
    endless = make(replace(ENDLESS, objective=objective), max_episode_steps=100)
    rewards, infos = play(endless)
    expected_rewards, expected_infos = play(make(replace(STREAM, objective=objective), max_episode_steps=100))
    assert len(rewards) == 100
    assert rewards == expected_rewards
    assert [info["now"] for info in infos] == [info["now"] for info in expected_infos]

    original = endless.unwrapped
    twin = copy.deepcopy(original)
    assert [twin.step(0)[1:4] for _ in range(30)] == [original.step(0)[1:4] for _ in range(30)]


def test_jobs_beyond_the_limit_wait_in_order_and_lose_no_time_by_it():
    jobs = (Job(name, (op(M1=5),), due=0) for name in "ABC")
    env = make(Scenario(shop(*jobs, objective="weighted-tardiness")), max_open_jobs=1)
    rewards, infos = play(env)
    assert [info["waiting"] for info in infos] == [2, 1, 0, 0]
    assert env.unwrapped.schedule().completions() == {"A": 5, "B": 10, "C": 15}
    assert sum(rewards) == pytest.approx(-30)


def orders(times):
    """One machine, and an order of 10 at time 0 and at each of `times`."""
    job = Job("first", (op(M1=10),), due=0)
    arrivals = (Arrival(time, replace(job, name=f"N{number}")) for number, time in enumerate(times))
    return Scenario(shop(job, objective="weighted-tardiness"), tuple(arrivals))


def test_by_default_the_spaces_of_a_long_scenario_follow_its_open_jobs():
    def places(times):
        return make(orders(times)).observation_space["operations"].shape[0] / 2  # A job has two nodes.

    assert [places(range(20, 20 * count, 20)) for count in (5, 64, 65, 300)] == [5, 64, 32, 32]
    assert places([*[5] * 20, *range(20, 4000, 20)]) == 60


@pytest.mark.filterwarnings("error")
def test_a_backlog_beyond_the_default_spaces_is_announced_and_done():
    scenario = orders(range(1, 70))
    with pytest.warns(UserWarning, match="more than 32 jobs .* give max_open_jobs") as warnings:
        rewards, infos = play(make(scenario))
    assert len(warnings) == 1
    assert max(info["waiting"] for info in infos) > 20
    assert -sum(rewards) == pytest.approx(sum(range(10, 701, 10)))
    _, infos = play(make(scenario, max_open_jobs=70))
    assert not any(info["waiting"] for info in infos)


@pytest.mark.parametrize("events", [(), (DueDate(1, "B", -4),)])
def test_a_job_that_is_overdue_from_the_start_is_charged_once(events):
    jobs = (Job(name, (op(M1=5),), due=-4) for name in "AB")
    cell = shop(*jobs, objective="weighted-tardiness", start=date(2027, 3, 1), unit="hours")
    for limit in 1, 2:
        rewards, _ = play(make(Scenario(cell, events), max_open_jobs=limit))
        assert -sum(rewards) == pytest.approx(9 + 14)


@pytest.mark.parametrize("seed", range(12))
def test_any_shop_is_finished_through_a_waiting_list(seed):
    rng = np.random.default_rng(seed)
    scenario = stormy(mixed_shop(rng, real_cell=True), rng)
    reward = ["estimate", "increase", "sparse"][seed % 3]
    env = make(scenario, max_open_jobs=1 + seed % 2, defer_unloads=seed % 4 > 1, reward=reward)
    rewards, _ = play(env)
    schedule = env.unwrapped.schedule()
    assert scenario.check(schedule) == []
    assert -sum(rewards) == pytest.approx(schedule.objective(env.unwrapped.instance))


def test_options_that_do_not_go_with_a_stream_are_refused():
    with pytest.raises(InputError, match="a stream has its own events"):
        make(STREAM, events=Disruptions())
    with pytest.raises(InputError, match="sparse reward"):
        make(ENDLESS, reward="sparse")
    with pytest.raises(InputError, match="the largest in spaces_for"):
        make("wmfs04").reset(options={"instance": STREAM})
