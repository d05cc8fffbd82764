from dataclasses import replace

import pytest

from pas_env.checker import check
from pas_env.instance import Configuration, Job, Module, Operation
from pas_env.state import Outage, ShopState
from tests.shops import op, schedule, shop

INSTANCE = shop([op("F1", M1=4, M2=4), op("F1", "F2", M2=2)], Job("B", (op("F1", "F2", M1=3),), release=1))
GOOD = {
    "A load": "A1 load S1 F1 0 2",
    "A first": "A1 process M1 F1 2 6",
    "A second": "A2 process M2 F1 14 16",
    "A unload": "A2 unload S1 F1 16 19",
    "B load": "B1 load S2 F2 1 2",
    "B cut": "B1 process M1 F2 6 9",
    "B unload": "B1 unload S2 F2 9 10",
}


def changed(changes):
    return schedule(*filter(None, (GOOD | changes).values()))


def rules(problem, plan):
    return [violation.rule for violation in check(problem, plan)]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, []),
        ({"extra": "A2 load S1 F1 7 7"}, []),
        ({"B unload": None}, ["missing"]),
        ({"B load": None, "B cut": None, "B unload": None}, ["missing"]),
        ({"extra": "A1 unload S1 F1 6 9"}, ["surplus"]),
        ({"extra": "A1 process M2 F1 2 6"}, ["surplus"]),
        ({"extra": "Z1 process M2 - 0 1"}, ["surplus"]),
        ({"extra": "B2 process M2 - 0 1"}, ["surplus"]),
        ({"B cut": "B1 process M2 F2 6 9"}, ["machine"]),
        ({"B cut": "B1 process M1 - 6 9", "B load": None, "B unload": None}, ["pallet"]),
        ({"B load": "B1 load S2 F1 1 2"}, ["pallet"]),
        ({"B load": "B1 load M2 F2 1 2"}, ["station"]),
        ({"B cut": "B1 process M1 F2 6 8"}, ["duration"]),
        ({"A unload": "A2 unload S1 F1 16 18"}, ["duration"]),
        ({"B load": "B1 load S2 F2 0 1"}, ["release"]),
        ({"A second": "A2 process M2 F1 5 7"}, ["precedence"]),
        ({"B unload": "B1 unload S2 F2 8 9"}, ["precedence"]),
        ({"B cut": "B1 process M1 F2 5 8"}, ["overlap"]),
        ({"B load": "B1 load S1 F2 1 2"}, ["overlap"]),
        ({"B load": "B1 load S2 F2 0 1", "B cut": "B1 process M1 F2 5 7"}, ["duration", "release", "overlap"]),
    ],
)
def test_each_fault_is_named(changes, expected):
    assert rules(INSTANCE, changed(changes)) == expected


def test_a_pallet_is_held_while_its_workpiece_waits():
    borrowed = {"B load": "B1 load S2 F1 6 8", "B cut": "B1 process M1 F1 8 11", "B unload": "B1 unload S2 F1 11 14"}
    [violation] = check(INSTANCE, changed(borrowed))
    assert str(violation) == "overlap: job B, operation 1, load on S2 from 6 to 8: F1 serves job A from 0 to 19"


def test_one_long_activity_clashes_with_each_short_one():
    instance = shop([op(M1=9)], [op(M1=1)], [op(M1=1)])
    plan = schedule("A1 process M1 - 0 9", "B1 process M1 - 1 2", "C1 process M1 - 4 5")
    assert rules(instance, plan) == ["overlap", "overlap"]


@pytest.mark.parametrize(("time", "expected"), [(0, []), (1, ["overlap"]), (2, [])])
def test_an_operation_of_no_time_cannot_interrupt_another(time, expected):
    instance = shop([op(M1=2)], [op(M1=0)])
    assert rules(instance, schedule("A1 process M1 - 0 2", f"B1 process M1 - {time} {time}")) == expected


def test_an_operation_of_no_time_must_be_listed():
    instance = shop([op("F0", M1=2)], [op("F0", M1=0)])
    assert rules(instance, schedule("A1 process M1 F0 0 2", "B1 process M1 F0 0 0")) == []
    assert rules(instance, schedule("A1 process M1 F0 0 2")) == ["missing"]


@pytest.mark.parametrize(
    ("load", "unload", "expected"),
    [
        ("M1 F2 1 2", "M1 F2 5 6", []),
        ("M1 F2 0 1", "M1 F2 5 6", ["clamping"]),
        ("M1 F2 1 2", "M1 F2 6 7", ["clamping"]),
        ("M2 F2 1 2", "M1 F2 5 6", ["clamping"]),
    ],
)
def test_clamping_on_the_machine_adjoins_processing(load, unload, expected):
    instance = shop([op("F2", M1=3)], clamping="machine", stations=())
    assert rules(instance, schedule(f"A1 load {load}", "A1 process M1 F2 2 5", f"A1 unload {unload}")) == expected


def test_a_bound_pallet_stays_on_its_machine_and_is_free_between_operations():
    instance = shop([op("F0", M1=1), op("F0", M1=1, M2=1)], [op("F0", M1=1)], pallet_binding="machine")
    start = "A1 process M1 F0 0 1", "B1 process M1 F0 1 2"
    assert rules(instance, schedule(*start, "A2 process M1 F0 2 3")) == []
    assert rules(instance, schedule(*start, "A2 process M2 F0 2 3")) == ["binding"]
    assert rules(replace(instance, pallet_binding="none"), schedule(*start, "A2 process M1 F0 2 3")) == ["overlap"]


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["A1 process M1 - 2 3 X", "B1 process M1 - 3 4 X"], []),
        (["A1 process M1 - 1 2 X", "B1 process M1 - 3 4 X"], ["module"]),
        (["A1 process M1 - 2 3 X", "B1 process M2 - 8 9 X"], []),
        (["A1 process M1 - 2 3 X", "B1 process M2 - 7 8 X"], ["module"]),
        (["A1 process M1 - 2 3 X", "B1 process M1 - 6 10"], []),
        (["A1 process M1 - 2 3 X", "B1 process M1 - 5 9"], ["module"]),
        (["A1 process M1 - 2 3 X", "B1 process M1 - 3 4 X", "A1 mount M1 - 0 2 X"], []),
        (["A1 process M1 - 2 3 X", "B1 process M1 - 3 4 X", "A1 mount M1 - 0 1 X"], ["duration"]),
        (["A1 process M1 - 2 3 X", "B1 process M1 - 3 4 X", "A1 mount M2 - 1 3 X"], ["overlap"]),
        (["A1 process M1 - 2 3 X", "B1 process M1 - 3 4 X", "A1 mount M1 - 0 2"], ["module"]),
    ],
)
def test_modules_need_time_to_change(lines, expected):
    cut = Operation({"M1": 4}, configurations=(Configuration("M1", "X", 1), Configuration("M2", "X", 1)))
    instance = shop([cut], [cut], modules=(Module("X", mount=2, unmount=3),))
    assert rules(instance, schedule(*lines)) == expected


def test_the_past_cannot_be_changed():
    state = ShopState.during(INSTANCE, changed({}), 12)
    assert rules(state, changed({"A second": "A2 process M2 F1 12 14"})) == []
    assert rules(state, changed({"A second": "A2 process M2 F1 11 13"})) == ["now"]
    assert rules(state, changed({"B unload": "B1 unload S2 F2 12 13"})) == ["fixed"]


@pytest.mark.parametrize(
    ("now", "outage", "expected"),
    [
        (0, Outage("M2", 0, 14), []),
        (0, Outage("M2", 15, 16), ["outage"]),
        (0, Outage("S2", 9, 30), ["outage"]),
        (15, Outage("M2", 15, 16), []),  # fixed work is exempt
        (0, Outage("F2", 1, 2), ["outage"]),
        (0, Outage("F2", 2, 30), []),  # the workpiece is on it already
        (2, Outage("F2", 0, 30), []),
    ],
)
def test_new_work_avoids_outages(now, outage, expected):
    assert rules(ShopState.during(INSTANCE, changed({}), now, (outage,)), changed({})) == expected


def test_work_pauses_only_while_its_machine_is_down():
    instance, plan = shop([op(M1=5)]), schedule("A1 process M1 - 0 2", "A1 process M1 - 6 9")
    assert rules(ShopState(instance, outages=(Outage("M1", 4, 6), Outage("M1", 2, 4))), plan) == []
    assert rules(ShopState(instance, outages=(Outage("M1", 2, 5),)), plan) == ["pause"]
