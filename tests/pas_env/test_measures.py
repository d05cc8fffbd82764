from dataclasses import astuple

import pytest

from pas_env.measures import Usage, Wait, utilisation, waits
from tests.shops import op, schedule, shop


def test_utilisation_shows_processing_clamping_and_waiting_apart():
    instance = shop([op("F1", M1=4), op("F1", M2=6)])
    plan = schedule("A1 load S1 F1 0 2", "A1 process M1 F1 3 7", "A2 process M2 F1 11 17", "A2 unload S2 F1 17 20")
    machines, pallets, stations = utilisation(instance, plan)
    assert astuple(machines) == pytest.approx((10 / 40, 0, 0))
    assert astuple(pallets) == pytest.approx((10 / 60, 5 / 60, 5 / 60))
    assert astuple(stations) == pytest.approx((0, 5 / 40, 0))
    assert pallets.total == pytest.approx(1 / 3)


def test_clamping_on_the_machine_counts_for_the_machine():
    instance = shop([op("F2", M1=3)], clamping="machine", stations=())
    used = utilisation(instance, schedule("A1 load M1 F2 0 1", "A1 process M1 F2 1 4", "A1 unload M1 F2 4 5"))
    assert (used.machines, used.stations) == (Usage(0.3, 0.2, 0), Usage(0, 0, 0))


def test_a_bound_pallet_does_not_wait_between_operations():
    job, plan = [op("F0", M1=1)] * 2, schedule("A1 process M1 F0 0 1", "A2 process M1 F0 5 6")
    assert waits(shop(job), plan) == [Wait("A", "F0", 1, 5)]
    assert waits(shop(job, pallet_binding="machine"), plan) == []


def test_an_empty_schedule_uses_nothing():
    assert [usage.total for usage in utilisation(shop([op(M1=1)]), schedule())] == [0, 0, 0]
