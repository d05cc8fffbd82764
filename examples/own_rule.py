"""Add a dispatching rule. A method is a function of a shop state, so the same rule also reschedules."""

import gymnasium

import pas_lab
from pas_env import Result, Schedule
from pas_env.online import builtin_scenario


def first_to_begin(state, run):
    """Take what can begin first. Among equals keep the pallet, and then end early."""
    if not state.remainders:
        return Result(Schedule(state.fixed, state.instance.decimals))
    env = gymnasium.make("PAS-v0", instance=state).unwrapped
    env.reset()
    while candidates := env.candidates():
        best = min(candidates, key=lambda candidate: (candidate.begin, not candidate.keep, candidate.end))
        env.step(candidates.index(best))
    return Result(env.schedule())


pas_lab.METHODS["first-to-begin"] = pas_lab.Entry(first_to_begin, "dispatch what can begin first")

for method in ("first-to-begin", "rule"):
    offline, online = pas_lab.solve("wmfs06", method), pas_lab.simulate(builtin_scenario("wmfs06"), method)
    print(f"{method}: makespan {offline.objective}, and {online.objective} with breakdowns and new jobs")
