"""The method `search`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from baselines.rules import Rule, dispatch
from baselines.search.annealer import Annealer
from baselines.search.sequence import lay_out
from pas_env.bounds import lower_bound
from pas_env.instance import Feature
from pas_env.method import Result, Run
from pas_env.plan import to_plan, to_schedule
from pas_env.shop import pack
from pas_env.state import ShopState
from pas_env.suite import builtin

DEFAULT_SECONDS = 10


def search(state: ShopState, run: Run) -> Result:
    """Improve on `run.start`, or else on the schedule of `rule`."""
    state.instance.require_only({Feature.WEIGHTED_TARDINESS}, "search")
    shop, bound = pack(state), lower_bound(state)
    best = run.start or dispatch(Rule.REGRET, state, run).schedule
    assert best is not None
    record = best.objective(state.instance)
    run.report(record)
    if len(shop.operations) and record > bound:
        layout, plan = lay_out(shop), to_plan(state, shop, best)
        chains = [Annealer(shop, layout, plan, rng) for rng in np.random.default_rng(run.seed).spawn(run.threads)]
        done = 0
        with ThreadPoolExecutor(run.threads) as pool:
            while (spent := max(run.spent(done), 0 if run.has_budget else run.seconds / DEFAULT_SECONDS)) < 1:
                progress = done / run.iterations if run.iterations else spent
                list(pool.map(Annealer.advance, chains, [progress] * len(chains)))
                done += 1
                run.report(min(chain.record for chain in chains))
                if run.trace[-1][1] <= bound:
                    break
        leader = min(chains, key=lambda chain: chain.record)
        if leader.record < record:
            best, record = to_schedule(state, shop, leader.plan()), leader.record
    return Result(best, "optimal" if record <= bound else "feasible", bound)


def warm_up() -> None:
    """Compile every kernel that `search` can need."""
    search(ShopState(builtin("wmfs04")), Run(iterations=1))
