"""`gnn-beam` over `search` at equal time on one thread, also with the beam given all but 3% of the time.

    python benchmarks/guided_beam.py --time-limits 0.1,0.3,1 --shops 30
    python benchmarks/guided_beam.py --time-limits 1 --tightness 0.6

The shops are wmfs06-15, or so many others of their sizes. They get due dates if a tightness is given, and then the
ratio is that of the sums, as a tardiness may be 0. Every schedule is checked.
"""

import argparse
from functools import partial

import numpy as np

from agents import Policy
from baselines.search import SearchParameters, search
from baselines.search.parameters import StageParameters
from pas_env import WMFS, Run, ShopState, builtin, check, with_due_dates
from pas_env.model.method import Method
from pas_lab.guided.method import gnn_beam, warm_up

FIRST_SEED = 100  # Tuning uses those from 1,000 on.
BEAM_ALONE = SearchParameters(stages=StageParameters(guided_beam=0.97, beam_or_priorities=0.97))


def objective(method: Method, state: ShopState, seconds: float, seed: int) -> float:
    schedule = method(state, Run(time_limit=seconds, seed=seed)).schedule
    if check(state, schedule):
        raise SystemExit(f"{state.instance.name}: the schedule is infeasible")
    return schedule.objective(state.instance)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--time-limits", default="0.3,1", metavar="SECONDS,...")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--shops", type=int)
    parser.add_argument("--tightness", type=float)
    parser.add_argument("--checkpoint")
    args = parser.parse_args()
    names = list(WMFS)[5:]
    shops = [builtin(name) for name in names]
    if args.shops:
        shops = [WMFS[names[number % len(names)]](FIRST_SEED + number) for number in range(args.shops)]
    if args.tightness is not None:
        shops = [with_due_dates(shop, args.tightness, 0) for shop in shops]
    states = [ShopState(shop) for shop in shops]
    warm_up(states[0])
    guided = partial(gnn_beam, policy=Policy.load(args.checkpoint))
    methods = {"search": search, "gnn-beam": guided, "its beam alone": partial(guided, parameters=BEAM_ALONE)}

    for seconds in map(float, args.time_limits.split(",")):
        means = {
            name: np.array(
                [np.mean([objective(method, s, seconds, seed) for seed in range(args.seeds)]) for s in states]
            )
            for name, method in methods.items()
        }
        for name in list(methods)[1:]:
            scales = means["search"] if args.tightness is None else means["search"].mean()
            excess = (means[name] - means["search"]) / scales
            ratio = f"{1 + excess.mean():.3f} ± {excess.std(ddof=1) / len(excess) ** 0.5:.3f}"
            score = f"{(excess < 0).sum()} wins, {(excess > 0).sum()} losses"
            print(f"{seconds:g} s: {name} over search: {ratio}; {score}", flush=True)


if __name__ == "__main__":
    main()
