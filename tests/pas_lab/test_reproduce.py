"""The papers' comparisons: their protocols, and their claims on rows whose answers are known."""

from argparse import ArgumentParser
from collections import Counter

from pas_lab.evaluation.summary import Summary
from pas_lab.evaluation.trials import Row
from pas_lab.papers import stations


def arguments(paper, out, line):
    parser = ArgumentParser()
    paper.add_arguments(parser)
    return parser.parse_args(["--out", str(out), *line.split()])


def rows(file, method, *objectives, **fields):
    return [
        Row(file=file, method=method, seed=seed, objective=value, status="feasible" if value else "unknown", **fields)
        for seed, value in enumerate(objectives)
    ]


def verdicts(paper, data):
    return [verdict for _, verdict, _ in paper.tables(Summary(data))["claims"].rows]


def test_the_stations_papers_claims_follow_the_rows():
    def shop(file, sacp, others, milp):
        rivals = [row for method in (*stations.RIVALS[1:], "sacp-cp") for row in rows(file, method, *others)]
        return rivals + rows(file, "sacp", sacp, lower_bound=50) + rows(file, "milp", milp, time_limit=1)

    large = shop("wmfs04", 90, [99], None) + shop("wmfs05", 90, [99], None)
    assert verdicts(stations, shop("wmfs01", 50, [50, 50], 50) + large) == ["holds"] * 4
    failing = shop("wmfs01", 50, [50, 51], 50) + shop("wmfs04", 99, [90], 95)
    assert verdicts(stations, failing) == ["does not hold"] * 4
    assert verdicts(stations, shop("wmfs01", 60, [60], 60))[1:3] == ["not tested"] * 2
    assert verdicts(stations, []) == ["not tested"] * 4


def test_the_stations_papers_protocol(tmp_path):
    trials = stations.trials(arguments(stations, tmp_path, "--instances wmfs05,wmfs06,wmfs11"))
    assert [trial.time_limit for trial in trials if trial.method == "milp"] == [3600, 7200, 14400]
    budgets = Counter((t.method, t.time_limit) for t in trials if t.file == "wmfs05" and t.method != "milp")
    published = {(method, None): 10 for method in ("ga", "sa", "ts", "alns", "sacp", "sacp-cp")}
    assert budgets == published | {("search", 10): 10, ("rule", None): 1, ("gnn", None): 1}
