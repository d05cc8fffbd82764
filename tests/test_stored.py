"""Files as version 1 of each format wrote them. They are never rewritten: every later release must open them."""

from pathlib import Path

import pytest

import pas_lab
from agents import Policy
from pas_env import check, read_instance, read_schedule
from pas_env.online import read_scenario

STORED = Path(__file__).parent / "stored"


@pytest.mark.parametrize("name", ["cell.json", "cell.csv", "cell.xlsx"])
def test_an_instance_opens_and_its_schedule_still_fits(name):
    instance, schedule = read_instance(STORED / name), read_schedule(STORED / "plan.json")
    assert instance.jobs == read_instance(STORED / "cell.json").jobs
    assert instance.calendar and check(instance, schedule) == []


def test_events_open_and_what_was_carried_out_still_fits():
    scenario = read_scenario(read_instance(STORED / "cell.json"), STORED / "events.json")
    assert len({type(event) for event in scenario.events}) == 5
    assert scenario.check(read_schedule(STORED / "carried-out.json")) == []


def test_a_checkpoint_opens_and_plans():
    assert pas_lab.solve("wmfs03", "gnn", checkpoint=Policy.load(STORED / "policy")).objective >= 163
