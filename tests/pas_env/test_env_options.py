"""Instances, masks and rewards, which the offline and the online environment take alike."""

import copy
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from pas_env import WMFS, Generator, InputError, Instance, Job, UnsupportedError, Week, builtin, replay, write_instance
from pas_env.neighbours.bound import BoundShop
from pas_env.neighbours.clamping import ClampingShop
from pas_env.neighbours.modules import ModuleShop
from pas_env.neighbours.trees import TreeShop
from pas_env.online import Arrival, Cancellation, Disruptions, Down, DueDate, Scenario, builtin_scenario
from tests.mixed_shops import mixed_shop
from tests.scenarios import stormy
from tests.shops import op, schedule, shop

SMALL = Generator(3, 3, 3, 3, 1)
IDS = ["PAS-v0", "PASOnline-v0"]
both = pytest.mark.parametrize("env_id", IDS)


def make(env_id="PAS-v0", **options):
    return gymnasium.make(env_id, **options).unwrapped


def drawn(env, **reset):
    """The instance that a reset begins with."""
    env.reset(**reset)
    return env.scenario.instance if hasattr(env, "scenario") else env.instance


def play(env, seed=0):
    """The rewards of an episode of random legal actions."""
    rng = np.random.default_rng(seed)
    observation, info = env.reset(seed=seed)
    rewards = []
    ended = False
    while not ended:
        assert observation in env.observation_space
        observation, reward, ended, _, info = env.step(rng.choice(np.flatnonzero(info["action_mask"])))
        rewards.append(reward)
    return rewards


# Features


@both
def test_a_feature_that_the_environments_do_not_know_is_refused(env_id, monkeypatch):
    env = make(env_id, instance=SMALL)
    monkeypatch.setattr(Instance, "features", frozenset({"teleporting"}))
    for attempt in (
        lambda: make(env_id, instance=SMALL(0)),
        lambda: make(env_id, instance=SMALL),
        lambda: env.reset(options={"instance": SMALL(0)}),
        lambda: gymnasium.make_vec(env_id, 2, instance=SMALL(0)),
        lambda: replay(shop([op(M1=1)]), schedule("A1 process M1 - 0 1")),
    ):
        with pytest.raises(UnsupportedError, match="the environment cannot handle teleporting"):
            attempt()


@both
@pytest.mark.parametrize("defer_unloads", [False, True])
def test_the_three_clamping_keys_are_obeyed(env_id, defer_unloads):
    turned = op("F1", M1=4, reclamp=True, load=7, unload=1, stations=("S2",))
    instance = shop([op("F1", M1=5, stations=("S1",)), turned])
    env = make(env_id, instance=instance if env_id == "PAS-v0" else Scenario(instance), defer_unloads=defer_unloads)
    play(env)
    expected = schedule(
        *("A1 load S1 F1 0 2", "A1 process M1 F1 2 7", "A1 unload S1 F1 7 10"),
        *("A2 load S2 F1 10 17", "A2 process M1 F1 17 21", "A2 unload S2 F1 21 22"),
    )
    assert set(env.schedule().activities) == set(expected.activities)


@pytest.mark.parametrize("reward", ["estimate", "increase", "sparse"])
def test_any_online_episode_is_feasible_and_earns_minus_its_objective(reward):
    for seed in range(25):
        rng = np.random.default_rng([seed, len(reward)])
        scenario = stormy(mixed_shop(rng, real_cell=True), rng)
        flags = ["window", "choose_stations", "defer_unloads", "mask_in_observation", "wrap_actions"]
        options = {flag: bool(rng.integers(2)) for flag in flags}
        view = {"graph": ["next", "full"][seed % 2], "features": ["priced", "plain"][seed % 3 == 0]}
        env = make("PASOnline-v0", instance=scenario, reward=reward, strict=True, **options, **view)
        total = sum(play(env, seed))
        assert scenario.check(env.schedule()) == [], seed
        assert total == pytest.approx(-env.schedule().objective(env.instance), abs=1e-6), seed


# Instances


@both
def test_a_name_a_file_a_list_and_a_function_give_instances(env_id, tmp_path):
    write_instance(builtin("wmfs02"), tmp_path / "shop.json")
    assert drawn(make(env_id, instance="wmfs03")) == builtin("wmfs03")
    assert drawn(make(env_id, instance=tmp_path / "shop.json")) == builtin("wmfs02")
    assert drawn(make(env_id, instance=lambda rng: builtin("wmfs01"))) == builtin("wmfs01")
    env = make(env_id, instance=["wmfs01", str(tmp_path / "shop.json"), builtin("wmfs04"), SMALL])
    names = [drawn(env, seed=seed).name for seed in range(30)]
    assert set(names) == {"wmfs01", "wmfs02", "wmfs04", "generated"}
    assert names == [drawn(env, seed=seed).name for seed in range(30)]


@both
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"instance": []}, "list of instances is empty"),
        ({"instance": "wmfs6"}, "no file or built-in instance called 'wmfs6'"),
        ({"instance": 7}, "not int"),
        ({"instance": WMFS}, "not dict"),
        ({"instance": lambda rng: None}, "not NoneType"),
        ({"instance": SMALL(0), "generator": SMALL}, "not both"),
        ({"instance": "wmfs04", "spaces_for": "wmfs01"}, r"wmfs04 needs \d+ rows"),
        ({"reward": "dense"}, "reward must be"),
        ({"graph": "all"}, "graph must be"),
    ],
)
def test_a_bad_option_is_refused_by_name(env_id, options, message):
    with pytest.raises(InputError, match=message):
        make(env_id, **options)


def test_the_spaces_fit_every_shop_of_a_data_set():
    shops = [Generator(10, 5, 5)(seed) for seed in range(40)]
    for options in {"instance": shops}, {"instance": lambda rng: shops[rng.integers(40)]}:
        env = make(**options)
        assert [drawn(env, options={"instance": each}) for each in shops] == shops
    env = make(instance=shops[0], spaces_for=Generator(10, 5, 5))
    assert [drawn(env, options={"instance": each}) for each in shops] == shops


@pytest.mark.parametrize(
    "generator",
    [
        SMALL,
        BoundShop(3, 4, 5, products=2, operations=(2, 4)),
        ClampingShop(3, (1, 3), 3, 3),
        ModuleShop(Generator(3, 2, 4)),
        TreeShop(14, 3, path_groups=1, order_groups=1),
        Week(load=0.05, real=True),
    ],
    ids=lambda generator: type(generator).__name__,
)
def test_each_of_our_generators_fits_its_spaces(generator):
    for env_id, graph, episodes in ("PAS-v0", "next", 100), ("PAS-v0", "full", 10), ("PASOnline-v0", "next", 10):
        env = make(env_id, instance=generator, graph=graph)
        play(env)
        assert len({repr(drawn(env)) for _ in range(episodes)}) > episodes / 2


@both
def test_a_switch_lasts_until_it_is_undone(env_id):
    env = make(env_id, instance=WMFS["wmfs03"])
    own = drawn(env, seed=1)
    assert drawn(env, options={"instance": "wmfs01"}).name == "wmfs01"
    assert drawn(env, seed=1).name == "wmfs01"
    assert drawn(env, seed=1, options={"instance": None}) == own
    assert drawn(env, seed=2) != own
    assert drawn(env, seed=5, options={"instance": SMALL}) == SMALL(5)


@both
def test_a_refused_reset_changes_nothing(env_id):
    env = make(env_id, instance="wmfs03")
    for options, message in [
        ({"instance": "wmfs06"}, r"wmfs06 needs \d+ rows of operations"),
        ({"instance": ["wmfs01", "wmfs06"]}, "wmfs06 needs"),
        ({"instnace": "wmfs01"}, "no option 'instnace'"),
    ]:
        with pytest.raises(InputError, match=message):
            env.reset(options=options)
        assert drawn(env).name == "wmfs03"


def test_online_a_scenario_brings_its_events_and_an_instance_meets_the_environments(tmp_path):
    scenario = builtin_scenario("wmfs06")
    env = make("PASOnline-v0", events=Disruptions(failure_rate=0, arrival_rate=0.5))
    env.reset(options={"instance": scenario})
    assert env.scenario == scenario
    env.reset(seed=0, options={"instance": "wmfs04"})
    assert {event.kind for event in env.scenario.events} == {"arrival"}
    with pytest.raises(InputError, match="a scenario has its own events"):
        make("PASOnline-v0", instance=[scenario], events=Disruptions())

    Scenario(SMALL(0), (Down(5, "M1", 9),)).write(tmp_path / "events.json")
    env = make("PASOnline-v0", instance=[SMALL(0), SMALL(1)], events=tmp_path / "events.json")
    env.reset()
    assert env.scenario.events == (Down(5, "M1", 9),)
    with pytest.raises(InputError, match="a file of events needs its instance"):
        env.reset(options={"instance": SMALL})


def stream(arrivals, gap):
    cell = SMALL(0)
    orders = [Arrival(gap * number, replace(cell.jobs[number % 3], name=f"N{number}")) for number in range(arrivals)]
    return Scenario(cell, tuple(orders))


def test_the_spaces_of_a_stream_can_follow_its_open_jobs():
    short, long = (make("PASOnline-v0", instance=stream(count, 300), max_open_jobs=6) for count in (10, 500))
    assert short.observation_space == long.observation_space
    assert play(short) == play(make("PASOnline-v0", instance=stream(10, 300)))


def test_setting_finished_jobs_aside_changes_nothing_that_an_agent_sees(monkeypatch):
    monkeypatch.setattr("pas_env.online.batch.pack_catalogue", lambda *_: None)  # Only Python sets jobs aside.

    def trace(scenario, seed, archive_every):
        monkeypatch.setattr("pas_env.online.archive.ARCHIVE_EVERY", archive_every)
        reward = ["estimate", "increase", "sparse"][seed % 3]
        env = make("PASOnline-v0", instance=scenario, defer_unloads=bool(seed % 2), reward=reward)
        steps = [env.reset()[0]]
        numbers = []
        ended = False
        while not ended:
            observation, reward, ended, _, info = env.step(len(steps) % max(1, len(env.candidates())))
            steps.append(observation)
            numbers += [reward, info["estimate"], info["now"]]
        assert scenario.check(env.schedule()) == []
        return steps, numbers, set(env.schedule().activities), {job.name: job for job in env.instance.jobs}, env

    shrunk = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        cell = mixed_shop(rng, real_cell=True)
        events = list(stormy(cell, rng, horizon=200).events)
        for batch in range(1, 6):
            for job in sorted(cell.jobs, key=lambda job: depth(cell, job)):
                parts = tuple(f"{part}-{batch}" for part in job.after)
                order = replace(job, name=f"{job.name}-{batch}", after=parts, due=job.due + 50 * batch)
                events.append(Arrival(50 * batch, order))
        events.append(DueDate(260, f"{cell.jobs[0].name}-1", 0))
        steps, numbers, *outcome, env = trace(Scenario(cell, tuple(events)), seed, 1)
        expected_steps, expected_numbers, *expected, _ = trace(Scenario(cell, tuple(events)), seed, 10**6)
        np.testing.assert_equal(steps, expected_steps)
        assert numbers == pytest.approx(expected_numbers, abs=1e-6)
        assert outcome == expected
        shrunk += len(env.batch.runs[0]._shop.state.instance.jobs) < len(env.instance.jobs)
    assert shrunk >= 6


def depth(instance, job):
    """How many levels of parts go into a job."""
    return max((1 + depth(instance, part) for part in instance.jobs if part.name in job.after), default=0)


# Masks


@both
def test_the_mask_is_in_the_info_and_on_request_in_the_observation(env_id):
    assert "action_mask" not in make(env_id, instance=SMALL).reset()[0]
    env = make(env_id, instance=SMALL, mask_in_observation=True)
    check_env(env, skip_render_check=True)
    observation, info = env.reset(seed=0)
    while candidates := env.candidates():
        expected = np.arange(env.action_space.n) < len(candidates)
        for mask in info["action_mask"], observation["action_mask"], env.action_masks():
            np.testing.assert_array_equal(mask, expected)
        observation, _, _, _, info = env.step(env.action_space.sample(info["action_mask"]))


@pytest.mark.parametrize(
    ("env_id", "instance"),
    [
        ("PAS-v0", shop([op(M1=1)])),
        ("PASOnline-v0", Scenario(shop([op(M1=1)]))),
        ("PASOnline-v0", Scenario(shop([op(M1=1)]), (Cancellation(0, "A"),))),
    ],
)
def test_the_last_mask_allows_one_idle_step(env_id, instance):
    env = make(env_id, instance=instance, strict=True)
    env.reset()
    _, _, ended, _, info = env.step(0)
    assert ended and np.flatnonzero(info["action_mask"]).tolist() == np.flatnonzero(env.action_masks()).tolist() == [0]
    assert env.step(0)[1:3] == (0, True)
    assert not env.action_masks().any()  # So a loop that runs while any action is legal still ends.


@both
def test_with_wrapped_actions_an_agent_without_masks_finishes(env_id):
    env = make(env_id, instance="wmfs03", wrap_actions=True, strict=True)
    masked = make(env_id, instance="wmfs03", strict=True)
    _, info = env.reset(seed=0)
    masked.reset(seed=0)
    last = env.action_space.n - 1
    ended = False
    while not ended:
        assert info["action_mask"].all()
        _, reward, ended, _, info = env.step(last)
        assert (reward, ended) == masked.step(last % len(masked.candidates()))[1:3]
    assert env.schedule() == masked.schedule()
    env.reset()
    with pytest.raises(InputError, match="is illegal"):
        env.step(last + 1)


# Rewards

TWO_JOBS = shop([op(M1=5), op(M1=2)], [op(M2=3)])


def rewards_of(env_id, reward, instance=TWO_JOBS):
    """Dispatching A1, B1 and A2, which end at 5, 3 and 7."""
    env = make(env_id, instance=instance if env_id == "PAS-v0" else Scenario(instance), reward=reward)
    env.reset()
    return [env.step(0)[1] for _ in range(3)]


@both
def test_the_rewards_of_the_literature(env_id):
    assert rewards_of(env_id, "sparse") == [0, 0, -7]
    assert rewards_of(env_id, "increase") == [-5, 0, -2]
    jobs = Job("A", (op(M1=5), op(M1=2)), due=6, weight=3), Job("B", (op(M2=3),), due=1)
    assert rewards_of(env_id, "increase", shop(*jobs, objective="weighted-tardiness")) == [0, -2, -3]


@both
def test_a_users_reward_sees_the_whole_step(env_id):
    steps = []

    def mine(step):
        steps.append(step)
        return np.float32(-step.candidate.end)

    assert rewards_of(env_id, mine) == [-5, -3, -7]
    assert [(step.before.makespan, step.after.makespan, step.terminated) for step in steps] == [
        (0, 5, False),
        (5, 5, False),
        (5, 7, True),
    ]
    assert [step.reward for step in steps] == rewards_of(env_id, "estimate")
    assert steps[0].instance == TWO_JOBS
    with pytest.raises(InputError, match="must return a number, not None"):
        rewards_of(env_id, lambda step: None)


@both
def test_a_users_reward_can_punish_an_illegal_action(env_id):
    env = make(env_id, instance="wmfs03", reward=lambda step: step.reward if step.candidate else -100)
    env.reset(seed=0)
    assert env.step(env.action_space.n - 1)[1] == -100


@both
def test_a_deep_copy_plays_on_by_itself(env_id):
    env = make(env_id, instance=["wmfs03", SMALL])
    env.reset(seed=0)
    env.step(0)
    before = env.schedule()
    other = copy.deepcopy(env)
    reward = other.step(0)[1]
    assert env.schedule() == before != other.schedule()
    assert env.step(0)[1] == reward
