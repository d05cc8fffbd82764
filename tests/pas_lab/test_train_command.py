import pytest

from agents import Policy
from pas_env import Generator, write_instance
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
        (["wmfs01", "wmfs02"], "three different instances"),
    ],
)
def test_bad_input_is_named(options, cause, tmp_path, capsys):
    assert main(["train", "--out", str(tmp_path / "run"), *options]) == 2
    assert cause in capsys.readouterr().err
