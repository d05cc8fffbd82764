"""Annealing a plan: the schedule of cooling."""

import numpy as np

from baselines.search.budget import Budget
from baselines.search.sequence import Found, Layout, as_plan, from_plan
from baselines.search.sweep import anneal, new_bench
from pas_env.compiled import columns, table
from pas_env.shop import Shop

KNOBS = {
    "p_pallet": 0.3,
    "far": 30,
    "p_own": 0.3,
    "eager": 0.5,
    "spread": 0.5,
    "p_machine": 0.6,
    "p_hold": 0.3,
    "more": 0.4,
    "p_once": 0.5,
    "p_pull": 0.3,
    "pull": 3,
    "p_swap": 0.5,
    "p_here": 0.4,
    "p_eject": 0.5,
    "drag": 6,
    "longer": 0.8,
    "p_second": 0.3,
    "p_oust": 0.3,
    "leeway": 0.5,
    "trials": 2,
    "width": 200,
    "filter": 0.3,
    "t0": 0.025,
    "t1": 0.15,
    "s0": 0.2,
    "s1": 0.05,
    "pp": 0.2,
    "cp": 0.2,
    "softness": 0,
    "temperature": 0,
    "processing_price": 0,
    "clamping_price": 0,
    "x": 0,
    "y": 0,
    "z": 0,
}
EFFORT = 75_000  # of an iteration


def polish(shop: Shop, layout: Layout, start: Found, heat: float, budget: Budget, rng: np.random.Generator) -> Found:
    k = KNOBS
    sequence, bench = from_plan(shop, layout, start.plan), new_bench(shop, layout)
    best, record = sequence.activities.copy(), start.objective
    settings = table(1, columns(**dict.fromkeys(KNOBS, np.float64))).view(np.ndarray)
    settings[0] = tuple(KNOBS.values())
    settings["processing_price"] = KNOBS["pp"] / shop.machines
    settings["clamping_price"] = KNOBS["cp"] / max(1, shop.stations)
    if not layout.splits:
        settings["trials"] = min(2, (200 / len(best)) ** 2)
    least_softness = max(1, shop.options.time.max(), *shop.pallets.load, *shop.pallets.unload) / 300
    while not budget.over:
        progress = budget.progress
        settings["softness"] = max(least_softness, shop.unit * k["s0"] * (k["s1"] / k["s0"]) ** progress)
        settings["temperature"] = shop.unit * heat * k["t1"] ** progress
        spent, record = anneal(shop, layout, sequence, best, record, bench, settings, int(EFFORT * min(1, budget.left + 0.1)), rng)
        budget.spent += spent / EFFORT
        budget.run.report(record)
    return Found(record, as_plan(shop, layout, best)) if record < start.objective else start
