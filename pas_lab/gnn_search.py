"""The method `gnn-search`, which joins `agents` and `baselines`."""

from agents.methods import gnn
from agents.policy import Policy
from baselines.search import search
from pas_env.method import Result, Run
from pas_env.state import ShopState


def gnn_search(state: ShopState, run: Run, *, policy: Policy) -> Result:
    """Search from the policy's greedy schedule, or from `run.start` if that is better. Both share one clock."""
    starts = (run.start, gnn(state, run, policy=policy).schedule)
    run.start = min(filter(None, starts), key=lambda schedule: schedule.objective(state.instance))
    return search(state, run)
