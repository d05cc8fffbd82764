from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from agents import Policy
from agents.sb3 import GraphPolicy, as_vec_env
from pas_env import Generator, InputError, builtin, check
from pas_env.online import Stream
from tests.agents.test_stream_training import TRAP

SHOP = Generator(4, 3, 3, 3, 1)
STREAM = Stream(cell=SHOP(0), load=0.7, jobs=3, mtbf=300, mttr=20)


def play(model, env):
    (observation, _), ended = env.reset(), False
    while not ended:
        action, _ = model.predict(observation, action_masks=env.unwrapped.action_masks(), deterministic=True)
        observation, _, ended, _, _ = env.step(action)
    return env.unwrapped.schedule()


def test_the_graph_policy_learns():
    env = VecNormalize(
        make_vec_env(lambda: gymnasium.make("PAS-v0", generator=SHOP, defer_unloads=True), 8), norm_obs=False, gamma=1
    )
    model = MaskablePPO(GraphPolicy, env, n_steps=48, batch_size=128, n_epochs=2, gamma=1, learning_rate=2e-3, seed=0)

    def mean_makespan():
        policy = model.policy.export()
        return np.mean([policy.solve(SHOP(seed)).makespan for seed in range(100, 130)])

    before = mean_makespan()
    model.learn(3000)
    assert mean_makespan() < 0.85 * before


def test_its_weights_move_between_shop_sizes_and_survive_saving(tmp_path):
    small = gymnasium.make("PAS-v0", generator=SHOP)
    large = gymnasium.make("PAS-v0", instance=builtin("wmfs05"), defer_unloads=True)
    model = MaskablePPO(GraphPolicy, small, policy_kwargs={"width": Policy.load().architecture.width})
    model.policy.adopt(Policy.load())
    model.save(tmp_path / "model")
    moved = MaskablePPO(GraphPolicy, large)
    moved.policy.load_state_dict(MaskablePPO.load(tmp_path / "model").policy.state_dict())
    assert play(moved, large) == Policy.load().first_stage.solve(builtin("wmfs05"))


def test_normalised_observations_are_refused_with_the_remedy():
    envs = VecNormalize(make_vec_env(lambda: gymnasium.make("PAS-v0", generator=SHOP), 2, seed=0))
    with pytest.raises(InputError, match="norm_obs=False"):
        MaskablePPO(GraphPolicy, envs, n_steps=32, seed=0).learn(64)


def test_a_network_of_ones_own_trains_and_is_exported(tmp_path):
    env = gymnasium.make("PAS-v0", generator=SHOP, defer_unloads=True, graph="full", features="plain")
    model = MaskablePPO(GraphPolicy, env, n_steps=8, batch_size=8, n_epochs=1, policy_kwargs={"network": "hgnn"})
    before = model.policy.export()
    model.learn(8).policy.export().save(tmp_path)
    after = Policy.load(tmp_path, "hgnn")
    assert after.digest != before.digest
    assert play(model, env) == after.solve(env.unwrapped.instance)
    with pytest.raises(InputError, match="cannot read this observation"):
        MaskablePPO(GraphPolicy, env)


@pytest.mark.filterwarnings("ignore:.*unconventional shape")
def test_the_stock_policy_runs():
    env = gymnasium.make("PAS-v0", instance=builtin("wmfs03"), strict=True)
    model = MaskablePPO("MultiInputPolicy", env, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    assert check(builtin("wmfs03"), play(model, env)) == []


def native(instance, copies, **options):
    return as_vec_env(
        gymnasium.make_vec("PASOnline-v0", copies, instance=instance, autoreset_mode="SameStep", **options)
    )


def test_online_it_learns_to_leave_room_for_a_job_to_come():
    envs = VecNormalize(native(TRAP, 8), norm_obs=False, gamma=1)
    settings = {"n_steps": 8, "batch_size": 64, "n_epochs": 2, "gamma": 1, "learning_rate": 0.01}
    model = MaskablePPO(GraphPolicy, envs, policy_kwargs={"width": 8}, seed=0, **settings)
    env = gymnasium.make("PASOnline-v0", instance=TRAP)
    assert play(model, env).completions() == {"A": 5, "urgent": 10}
    assert play(model.learn(640), env).completions() == {"A": 6, "urgent": 6}


@pytest.mark.parametrize("is_native", [False, True])
def test_it_trains_on_a_stream_without_an_end(is_native):
    endless = replace(STREAM, jobs=None)
    options = {"max_episode_steps": 7, "max_open_jobs": 4}
    env = native(endless, 2, **options) if is_native else gymnasium.make("PASOnline-v0", instance=endless, **options)
    model = MaskablePPO(GraphPolicy, env, n_steps=16, batch_size=16, n_epochs=1, policy_kwargs={"width": 8}, seed=0)
    before = model.policy.export().digest
    assert model.learn(16).policy.export().digest != before
    finite = gymnasium.make("PASOnline-v0", instance=STREAM, max_open_jobs=4)
    schedule = play(model, finite)
    assert finite.unwrapped.scenario.check(schedule) == []


def test_a_native_vector_environment_gives_what_its_own_does():
    options = {"max_episode_steps": 12, "max_open_jobs": 3}
    ours = native(STREAM, 2, **options)
    theirs = DummyVecEnv([lambda: gymnasium.make("PASOnline-v0", instance=STREAM, **options)] * 2)
    for envs in ours, theirs:
        envs.seed(5)
        envs.set_options([{}, {"instance": replace(STREAM, jobs=None)}])
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    cut_short = set()
    for _ in range(40):
        observations, *rest, infos = theirs.step(np.zeros(2, int))
        np.testing.assert_equal(ours.step(np.zeros(2, int)), (dict(observations), *rest, infos))
        np.testing.assert_equal(ours.env_method("action_masks"), theirs.env_method("action_masks"))
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        cut_short.update(info["TimeLimit.truncated"] for info in infos if "terminal_observation" in info)
    assert cut_short == {False, True}
    with pytest.raises(InputError, match="SameStep"):
        as_vec_env(gymnasium.make_vec("PAS-v0", instance=SHOP))


def test_with_extended_features_it_has_the_whole_shipped_network():
    env = gymnasium.make("PAS-v0", instance=builtin("wmfs05"), features="extended", defer_unloads=True)
    model = MaskablePPO(GraphPolicy, env, n_steps=16, batch_size=16, n_epochs=1)
    shipped = Policy.load()
    model.policy.adopt(shipped)
    observation, info = env.reset()
    terminated = False
    while not terminated:
        action, _ = model.predict(observation, action_masks=info["action_mask"].astype(bool), deterministic=True)
        scores = shipped.scores(observation)
        assert scores[action] > scores.max() - 1e-3  # Rounding may decide between candidates that are alike.
        observation, _, terminated, _, info = env.step(int(action))
    model.learn(16)
    assert model.policy.export().architecture.afterstates
