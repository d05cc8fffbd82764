import csv
import json
from pathlib import Path

import pytest

from agents import Policy, Settings
from pas_env import Generator, read_instance, write_instance
from pas_lab.cli import main


@pytest.fixture
def files(tmp_path):
    paths = [tmp_path / f"shop{seed}.json" for seed in range(5)]
    for seed, path in enumerate(paths):
        write_instance(Generator(3, 3, 3, 3, 1, name=path.stem)(seed), path)
    return list(map(str, paths))


def test_fine_tuning_shows_the_gain_and_goes_on_with_a_larger_budget(files, tmp_path, capsys):
    out = tmp_path / "run"
    for iterations in ("1", "2"):
        assert main(["train", *files, "--out", str(out), "--iterations", iterations]) == 0
        assert "Held out (shop" in capsys.readouterr().out
    assert [line.split(",")[0] for line in (out / "curve.csv").read_text().splitlines()[1:]] == ["0", "1", "2"]
    assert Policy.load(out).architecture == Policy.load().architecture


def test_search_can_teach(files, tmp_path):
    options = ["--iterations", "1", "--stages", "imitate", "--teacher", "search"]
    assert main(["train", *files, "--out", str(tmp_path / "run"), *options]) == 0
    assert '"teacher": "search"' in (tmp_path / "run" / "policy.json").read_text()


def test_every_setting_has_a_flag_that_reaches_the_run(tmp_path):
    numbers = {"seed": 3, "iterations": 1, "minutes": 5.0, "instances": 1, "rollouts": 2, "booked_share": 0.5}
    numbers |= {"skip_above": 0.9, "prune_below": 0.01, "max_kept_operations": 9, "epochs": 2, "minibatch": 8}
    numbers |= {"learning_rate": 0.1, "learning_rate_decay": 0.5, "clip": 0.3, "gae_lambda": 0.8, "value_weight": 0.0}
    numbers |= {"entropy_weight": 0.1, "max_gradient_norm": 2.0, "validate_every": 7, "validation_size": 1}
    values = numbers | {"mix": "job-shops", "reward": "increase", "optimiser": "adam", "device": "cpu:0"}
    values |= {"torch_threads": 2, "stages": "ppo:2", "sure_share": 0.5, "revision_weight": 1.0, "averaging": 0.5}
    assert values.keys() == vars(Settings()).keys()
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]
    assert main(["train", "--out", str(tmp_path), *flags]) == 0
    recipe = json.loads((tmp_path / "policy.json").read_text())["training"]
    assert {name: recipe[name] for name in values} == values | {"stages": [["ppo", 2]]}


def test_the_example_network_is_trained_and_then_stands_in_a_table(files, tmp_path, capsys):
    network = ["--network", f"{Path(__file__).parents[2] / 'examples' / 'own_network.py'}:Mine"]
    run = str(tmp_path / "run")
    assert main(["train", *files, *network, "--graph", "full", "--out", run, "--iterations", "2"]) == 0
    assert "Held out (shop" in capsys.readouterr().out
    policy = Policy.load(run, network[1])
    assert policy.env_options["graph"] == "full"

    evaluate = ["evaluate", files[0], "--method", "gnn", "--checkpoint", run, "--out", str(tmp_path), "--workers", "1"]
    assert main(evaluate) == 2
    assert "name that class again with --network" in capsys.readouterr().err
    assert main([*evaluate, *network]) == 0
    [row] = csv.DictReader((tmp_path / "results.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(row["makespan"]) == policy.solve(read_instance(files[0])).makespan


def test_a_policy_is_never_overwritten_by_a_new_run(files, tmp_path, capsys):
    Policy.load().save(tmp_path / "mine")
    assert main(["train", *files, "--out", str(tmp_path / "mine"), "--iterations", "1"]) == 2
    assert "holds a policy but no run to resume" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--minutes", "0"], "minutes must be above 0"),
        (["--stages", "ppo:lots"], "'ppo:lots' is not STAGE:PART"),
        (["--stages", "dream"], "a stage is one of imitate, ppo, best"),
        (["--blind-to", "luck"], "no feature 'luck'"),
        (["--device", "abacus"], "device 'abacus' cannot be used"),
        (["--start", "shipped", "--width", "8"], "cannot change the checkpoint"),
        (["--epochs", "0"], "epochs must be a whole number of 1 or more"),
        (["--booked-share", "nan"], "booked_share must be from 0 to 1"),
        (["--graph", "full"], "only together with a network of your own"),
        (["--network", "hgnn", "--width", "8"], "not that of --network"),
        (["--network", "hgnn", "--start", "shipped"], "not those of --network"),
        (["--network", "resnet"], "a network is FILE.py:CLASS, hgnn or daniel"),
        (["--teacher-iterations", "5"], "the budget of --teacher search"),
        (["wmfs01", "wmfs02", "wmfs03", "--mix", "weeks"], "not for files"),
        (["wmfs01", "wmfs02"], "three different instances"),
    ],
)
def test_bad_input_is_named(options, cause, tmp_path, capsys):
    assert main(["train", "--out", str(tmp_path / "run"), *options]) == 2
    assert cause in capsys.readouterr().err
