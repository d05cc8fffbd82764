"""The native vector environment does what Gymnasium's `SyncVectorEnv` does with single ones."""

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics

from pas_env import Generator, InputError, check

SMALL = Generator(3, (1, 3), 3, 3, 2)
COPIES = 3


def pair(autoreset_mode=AutoresetMode.NEXT_STEP, **options):
    options = {"instance": SMALL} | options
    native = gymnasium.make_vec("PAS-v0", COPIES, autoreset_mode=autoreset_mode, **options)
    plain = gymnasium.make_vec("PAS-v0", COPIES, "sync", {"autoreset_mode": autoreset_mode}, **options)
    return native, plain


def assert_same_infos(ours, theirs):
    assert ours.keys() == theirs.keys()
    for key in theirs:
        if key.startswith("_"):
            np.testing.assert_array_equal(ours[key], theirs[key], strict=True)
        elif isinstance(theirs[key], dict):
            assert_same_infos(ours[key], theirs[key])
        else:
            has_it = theirs[f"_{key}"]
            assert ours[key].dtype == theirs[key].dtype
            np.testing.assert_equal(list(ours[key][has_it]), list(theirs[key][has_it]))


def assert_same(ours, theirs):
    """The results of a reset or of a step."""
    np.testing.assert_equal(ours[0], dict(theirs[0]))
    for own, expected in zip(ours[1:-1], theirs[1:-1], strict=True):
        np.testing.assert_array_equal(own, expected, strict=True)
    assert_same_infos(ours[-1], theirs[-1])


@pytest.mark.parametrize("autoreset_mode", AutoresetMode)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_episode_steps": 5, "mask_in_observation": True, "reward": "sparse"},
        {"instance": ["wmfs01", "wmfs02", SMALL], "wrap_actions": True, "defer_unloads": True, "reward": "increase"},
        {"graph": "full", "features": "plain", "reward": lambda step: step.before.makespan - step.after.makespan},
    ],
)
def test_it_agrees_step_by_step(autoreset_mode, options):
    native, plain = pair(autoreset_mode, **options)
    assert native.observation_space == plain.observation_space
    assert native.action_space == plain.action_space
    assert native.metadata == plain.metadata
    assert_same(native.reset(seed=4), plain.reset(seed=4))
    rng = np.random.default_rng(0)
    episodes = 0
    for _ in range(50):
        masks = native.action_masks()
        np.testing.assert_array_equal(masks, plain.call("action_masks"))
        assert masks.any(axis=1).all()
        actions = rng.integers(masks.sum(axis=1) + 1)  # now and then an illegal one
        result = native.step(actions)
        assert_same(result, plain.step(actions))
        assert result[0] in native.observation_space
        ended = result[2] | result[3]
        episodes += ended.sum()
        chosen = rng.random(COPIES) < 0.05
        if autoreset_mode == AutoresetMode.DISABLED:
            chosen |= ended
        if chosen.any():
            assert_same(native.reset(options={"reset_mask": chosen}), plain.reset(options={"reset_mask": chosen}))
    assert episodes >= 6
    for name in "instance", "schedule", "candidates", "np_random_seed":
        assert native.call(name) == plain.call(name)


def test_seeds_come_as_a_number_or_a_list():
    native, plain = pair()
    for seed in 3, [7, 1, 7], [None, 2, None], None:
        assert_same(native.reset(seed=seed), plain.reset(seed=seed))
    native.reset(seed=np.array([5, 6, 5]))
    assert native.instances == [SMALL(5), SMALL(6), SMALL(5)]


def test_two_agents_meet_the_same_instances():
    def met(act):
        envs = gymnasium.make_vec("PAS-v0", COPIES, instance=SMALL, defer_unloads=True)
        envs.reset(seed=0)
        seen = [[instance] for instance in envs.instances]
        for _ in range(60):
            envs.step(act(envs.action_masks().sum(axis=1)))
            for own, instance in zip(seen, envs.instances, strict=True):
                own += [instance] * (instance is not own[-1])
        return [own[:4] for own in seen]

    assert met(lambda counts: 0 * counts) == met(lambda counts: counts - 1)


def test_a_switch_holds_for_the_copies_that_are_reset():
    native, plain = pair(spaces_for=[SMALL, "wmfs03"])
    assert_same(native.reset(seed=0), plain.reset(seed=0))
    options = {"instance": "wmfs03", "reset_mask": np.array([False, True, False])}
    assert_same(native.reset(options=options), plain.reset(options=dict(options)))
    native.reset()
    assert [instance.name for instance in native.instances] == ["generated", "wmfs03", "generated"]
    native.reset(options={"instance": None})
    assert {instance.name for instance in native.instances} == {"generated"}


def test_attributes_of_the_copies_can_be_read_and_set():
    envs = gymnasium.make_vec("PAS-v0", 2, instance=SMALL)
    envs.set_attr("np_random", [np.random.default_rng(8), np.random.default_rng(9)])
    envs.set_attr("note", "mine")
    envs.reset()
    assert envs.get_attr("instance") == (SMALL(8), SMALL(9))
    assert envs.get_attr("note") == ("mine", "mine")


def test_gymnasiums_statistics_report_minus_the_makespan():
    envs = RecordEpisodeStatistics(gymnasium.make_vec("PAS-v0", COPIES, instance=SMALL))
    envs.reset(seed=0)
    episodes = 0
    for _ in range(30):
        _, _, ended, _, infos = envs.step(np.zeros(COPIES, int))
        for index in np.flatnonzero(ended):
            done = envs.unwrapped.schedule(index)
            assert check(envs.unwrapped.instances[index], done) == []
            assert infos["episode"]["r"][index] == pytest.approx(-done.makespan)
            episodes += 1
    assert episodes >= 6


def test_what_was_returned_is_never_overwritten():
    envs = gymnasium.make_vec("PAS-v0", COPIES, instance=SMALL, mask_in_observation=True)
    envs.reset(seed=0)
    first = envs.step(np.zeros(COPIES, int))
    kept = repr(first)
    for _ in range(12):
        envs.step(np.zeros(COPIES, int))
    assert repr(first) == kept


def test_memory_serves_again_only_when_nothing_refers_to_it_and_is_then_clean(monkeypatch):
    plain = gymnasium.make_vec("PAS-v0", COPIES, "sync", instance=SMALL)
    monkeypatch.setattr("pas_env.envs.buffers.MIN_LENT_BYTES", 0)
    native = gymnasium.make_vec("PAS-v0", COPIES, instance=SMALL)
    view = native.reset(seed=0)[0]["candidates"][1, :2]
    expected_view = plain.reset(seed=0)[0]["candidates"][1, :2]
    addresses = []
    for step in range(30):
        observations = native.step([0] * COPIES)[0]
        np.testing.assert_equal(observations, dict(plain.step([0] * COPIES)[0]))
        addresses.append(observations["machines"].ctypes.data)
        observations["counts"][:] = 0
        if step % 4 == 0:
            observations["operations"] += 1
    np.testing.assert_array_equal(view, expected_view)
    assert len(set(addresses)) == 2


def test_bad_input_is_refused_by_name():
    for options, message in [
        ({"num_envs": 0}, "num_envs must be 1 or more"),
        ({"max_episode_steps": 0}, "max_episode_steps must be 1 or more"),
        ({"autoreset_mode": "never"}, "autoreset_mode must be one of"),
    ]:
        with pytest.raises(InputError, match=message):
            gymnasium.make_vec("PAS-v0", **options)
    envs = gymnasium.make_vec("PAS-v0", 2, instance=SMALL, strict=True, autoreset_mode="Disabled", max_episode_steps=1)
    envs.reset(seed=0)
    for attempt, message in [
        (lambda: envs.reset(seed=[1]), "a list of 2"),
        (lambda: envs.reset(options={"reset_mask": np.array([0, 1])}), "reset_mask must be 2 booleans"),
        (lambda: envs.reset(options={"mask": True}), "no option 'mask'"),
        (lambda: envs.step([0]), "2 actions are needed"),
        (lambda: envs.step([0, 99]), "action 99 is illegal"),
        (lambda: envs.set_attr("note", [1]), "2 values are needed"),
    ]:
        with pytest.raises(InputError, match=message):
            attempt()
    envs.step([0, 0])
    with pytest.raises(InputError, match="copy 0 must be reset"):
        envs.step([0, 0])
