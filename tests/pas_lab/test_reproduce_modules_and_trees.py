"""The protocols and claims of `pas reproduce modules` and `pas reproduce trees`."""

import pytest

from pas_env.io.formats import read_instance
from pas_env.model.errors import InputError
from pas_lab.cli import main
from pas_lab.cli.papers import modules
from pas_lab.evaluation.executors import in_this_process
from pas_lab.evaluation.summary import Summary
from tests.pas_lab.test_reproduce import arguments, rows, verdicts


def test_the_modules_papers_protocol(tmp_path):
    line = "--instances mfjs01-a,mk10-c --method iga-modules,search"
    limits = [trial.time_limit for trial in modules.trials(arguments(modules, tmp_path, line))]
    assert limits == [60] * 20 + [1500] * 20 + [10] * 40
    short = modules.trials(arguments(modules, tmp_path, f"{line} --runs 1 --budget-share 0.1"))
    assert [trial.time_limit for trial in short] == [6, 150, 10, 10]
    with pytest.raises(InputError, match="--budget-share must be"):
        modules.trials(arguments(modules, tmp_path, "--budget-share 0"))


def test_files_are_extended(tmp_path):
    (tmp_path / "brandimarte").mkdir()
    (tmp_path / "brandimarte" / "mk01.fjs").write_text("1 2\n1 1 2 7\n")
    [trial] = modules.trials(arguments(modules, tmp_path, f"--files {tmp_path} --instances mk01-c --method rule"))
    [operation] = trial.instance.jobs[0].operations
    assert (operation.machines, [c.module for c in operation.configurations]) == ({"M2": 7}, ["A1", "A2"])
    with pytest.raises(InputError, match=r"mk02\.fjs"):
        modules.trials(arguments(modules, tmp_path, f"--files {tmp_path} --instances mk02-a"))


def test_the_modules_papers_claims_follow_the_rows():
    def cases(published, with_vns, status):
        values = {"ga-modules": 50, "ga-vns": with_vns, "iga-modules": published}
        files = [f"{file}-{group}" for file in ("mfjs01", "mk01") for group in "abc"]
        runs = [(file, method, *range(v, v + 6)) for file in files for method, v in values.items()]
        solved = [row for file in files for row in rows(file, "cpsat", 42, status=status)]
        return solved + [row for run in runs for row in rows(*run)]

    assert set(verdicts(modules, cases(40, 45, "optimal"))) == {"holds"}
    assert set(verdicts(modules, cases(60, 55, "feasible"))) == {"does not hold"}
    assert set(verdicts(modules, [])) == {"not tested"}
    tables = modules.tables(Summary(cases(40, 45, "optimal")))
    assert tables["table-3"].rows[0][-1] == pytest.approx(2 / 2**6)
    assert tables["table-5"].rows[0][:4] == ["A", 3, 2, 1]


def test_the_trees_papers_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("pas_lab.evaluation.executors.Processes", lambda _: in_this_process)
    monkeypatch.setattr("pas_lab.cli.evaluating.write_report", lambda *_: None)  # Plots take seconds.
    assert main(f"reproduce trees --out {tmp_path} --instances tree01 --method mfisa,ect --times 20-30".split()) == 0
    jobs = read_instance(tmp_path / "instances" / "tree01.json").jobs
    assert {time for job in jobs for each in job.operations for time in each.processing_times} == set(range(20, 31))
    out = capsys.readouterr().out
    table_4, strategies = (
        [line.split() for line in out.split(title)[1].splitlines()] for title in ("Table 4", "Single")
    )
    best = float(next(line for line in table_4 if line[:1] == ["tree01"])[4])
    _, mean, usual, *without = next(line for line in strategies if line[:1] == ["tree01"])
    assert best <= min(float(mean), float(usual))
    assert len(without) == 4
    assert set(without) != {usual}
