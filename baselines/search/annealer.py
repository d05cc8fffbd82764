"""One chain of annealing, and how it cools."""

import numpy as np

from baselines.search.sequence import Layout, as_plan, from_plan
from baselines.search.sweep import anneal, new_bench
from pas_env.compiled import Table, columns, table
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
    "t1": 0.003,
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
EFFORT = 100_000


class Annealer:
    def __init__(self, shop: Shop, layout: Layout, plan: Table, rng: np.random.Generator) -> None:
        self.shop, self.layout, self.rng = shop, layout, rng
        self.sequence, self.bench = from_plan(shop, layout, plan), new_bench(shop, layout)
        self.best, self.record = self.sequence.activities.copy(), np.inf
        self.settings = table(1, columns(**dict.fromkeys(KNOBS, np.float64))).view(np.ndarray)
        self.settings[0] = tuple(KNOBS.values())
        self.settings["processing_price"] = KNOBS["pp"] / shop.machines
        self.settings["clamping_price"] = KNOBS["cp"] / max(1, shop.stations)
        if not layout.splits:
            self.settings["trials"] = min(2, (200 / len(self.best)) ** 2)
        self.least_softness = max(shop.options.time.max(), *shop.pallets.load, *shop.pallets.unload) / 300

    def advance(self, progress: float) -> None:
        shop, k = self.shop, KNOBS
        self.settings["softness"] = max(self.least_softness, shop.unit * k["s0"] * (k["s1"] / k["s0"]) ** progress)
        self.settings["temperature"] = shop.unit * k["t0"] * (k["t1"] / k["t0"]) ** progress
        self.value, self.record = anneal(
            shop, self.layout, self.sequence, self.best, self.record, self.bench, self.settings, EFFORT, self.rng
        )

    def plan(self) -> Table:
        return as_plan(self.shop, self.layout, self.best)
