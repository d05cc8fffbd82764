"""Training in the online environment."""

from dataclasses import replace

import numpy as np
import pytest

import agents
from agents import Architecture, Curriculum, Policy, Settings
from agents.checkpoint import read_tensors
from agents.training.playing import collect_any
from agents.training.progress import TRAINING_FILE, TRAINING_FORMAT
from agents.training.streams import greedy_online
from pas_env import Generator, Job
from pas_env.online import Arrival, Scenario, Stream
from pas_lab.cli import main
from tests.agents.test_training import Small
from tests.shops import op, shop

STREAM = Stream(cell=Generator(4, 2, 3, 3, 1), load=0.8, jobs=4, mtbf=300, mttr=20)
CURRICULUM = Curriculum("streams", STREAM, [STREAM(0)])
ONE_ITERATION = Settings(iterations=1, minutes=None, instances=1, rollouts=2, stages=(("ppo", 1),))

# A takes 5 on M1 or 6 on M2. But if it takes M1, it holds up the urgent job that comes at time 1.
TRAP = Scenario(
    shop(Job("A", (op(M1=5, M2=6),), due=0), objective="weighted-tardiness"),
    (Arrival(1, Job("urgent", (op(M1=5),), due=6, weight=10)),),
)


def explore(policy, scenario, **settings):
    settings = replace(ONE_ITERATION, rollouts=8, skip_above=1, prune_below=0, **settings)
    return collect_any("ppo", policy, None, settings, lambda rng: scenario, [np.random.default_rng(0)])


@pytest.fixture
def undecided(random_policy):
    policy = random_policy(width=8)
    return Policy(policy.architecture, {name: 0 * array for name, array in policy.weights.items()})


@pytest.mark.parametrize("reward", ["estimate", "increase"])
def test_leaving_room_for_a_job_to_come_has_the_advantage(undecided, reward):
    foreseeing = explore(undecided, TRAP, reward=reward)
    assert set(foreseeing.actions) == {0, 1}
    assert list(foreseeing.advantages > 0) == list(foreseeing.actions == 1)

    calm = explore(undecided, TRAP.only(()), reward=reward)
    assert list(calm.advantages > 0) == list(calm.actions == 0)
    np.testing.assert_equal(calm.graphs, foreseeing.graphs)  # The policy could not tell the two apart.


def test_training_learns_to_leave_that_room(tmp_path):
    assert greedy_online(Policy.load(), [TRAP])[0].completions() == {"A": 5, "urgent": 10}
    settings = replace(ONE_ITERATION, iterations=10, rollouts=8, learning_rate=0.03, optimiser="adam")
    agents.train(tmp_path, Architecture(width=8), settings, curriculum=Curriculum("trap", lambda rng: TRAP, [TRAP]))
    assert greedy_online(Policy.load(tmp_path), [TRAP])[0].completions() == {"A": 6, "urgent": 6}


def test_any_network_goes_through_every_stage(tmp_path):
    settings = replace(ONE_ITERATION, iterations=3, stages=(("imitate", 1), ("ppo", 1), ("best", 1)))
    progress = agents.train(tmp_path, Small, settings, env_options={"features": "plain"}, curriculum=CURRICULUM)
    assert progress.decisions > 20
    [schedule] = greedy_online(Policy.load(tmp_path, Small), [STREAM(1)])
    assert STREAM(1).check(schedule) == []


def test_the_command_trains_on_streams(tmp_path, capsys):
    options = "--mix streams --start shipped --iterations 1 --instances 1 --rollouts 2 --validation-size 1"
    assert main(["train", "--out", str(tmp_path), *options.split()]) == 0
    assert "objective over the rule's" in capsys.readouterr().out
    assert "the streams mix" in (tmp_path / "policy.json").read_text(encoding="utf-8")


def test_instances_and_scenarios_mix_and_give_the_same_weights_with_any_workers(tmp_path):
    def draw(rng):
        return STREAM(rng) if rng.random() < 0.5 else STREAM.cell(rng)

    curriculum = Curriculum("mixed", draw, [STREAM(0), STREAM.cell(0)])
    settings = replace(ONE_ITERATION, instances=5)
    runs = [agents.train(tmp_path / str(n), settings=settings, curriculum=curriculum, workers=n) for n in (1, 3)]
    assert runs[0].decisions == runs[1].decisions > 50
    weights = [read_tensors(tmp_path / str(n) / TRAINING_FILE, TRAINING_FORMAT)[0] for n in (1, 3)]
    np.testing.assert_equal(*weights)
