"""Playing whatever a curriculum holds: instances offline, and scenarios online."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from agents.policy import Policy, greedy_schedules
from agents.training.experience import Experience, Teacher, collect
from agents.training.mixes import AnyDraw
from agents.training.settings import Settings
from agents.training.streams import backlog, explore_online, greedy_online
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.model.state import ShopState
from pas_env.online.scenario import Scenario


def collect_any(
    stage: str, policy: Policy, teacher: Teacher, settings: Settings, draw: AnyDraw, rngs: Sequence[np.random.Generator]
) -> Experience | None:
    """Draw an instance or a scenario with each of `rngs`, and play them as `stage` does. None if there is no decision.

    A teacher knows no events, so the stages that imitate get a backlog of a scenario's jobs.
    """
    drawn = [(draw(rng), rng) for rng in rngs]
    if stage != "ppo":
        drawn = [(backlog(each) if isinstance(each, Scenario) else each, rng) for each, rng in drawn]
    parts = []
    for is_online, run in groupby(drawn, lambda pair: isinstance(pair[0], Scenario)):
        problems, own_rngs = zip(*run, strict=True)
        if is_online:
            parts.append(explore_online(policy, problems, settings, own_rngs))
        else:
            parts.append(collect(stage, policy, teacher, settings, problems, own_rngs))
    found = [part for part in parts if part is not None]
    return Experience.join(found) if found else None


def greedy_any(policy: Policy, problems: Sequence[Instance | Scenario]) -> list[Schedule]:
    """The greedy policy's schedule of each instance, and what it carries out in each scenario."""
    scenarios = [each for each in problems if isinstance(each, Scenario)]
    states = [ShopState(each) for each in problems if not isinstance(each, Scenario)]
    online = iter(greedy_online(policy, scenarios) if scenarios else ())
    offline = iter(greedy_schedules(policy, states) if states else ())
    return [next(online if isinstance(each, Scenario) else offline) for each in problems]
