"""Passes of beam search, each as wide as its part of the budget allows."""

import numpy as np

from baselines.search.beam import MEMBER_EFFORT, best_path, grow, new_beam
from baselines.search.budget import Budget
from baselines.search.prices import Outlook, open_market
from baselines.search.routes import Routes
from baselines.search.sequence import KINDS, LOAD, PROCESS, UNLOAD, Found, Layout, new_activities, time_afresh
from pas_env.compiled import Table
from pas_env.shop import Shop

EFFORT = 110_000  # of an iteration
LAYERS_PER_OPERATION = 1.7  # its own leg, and mostly an unload
MOST_NODES = 16_000_000  # of all threads together: 200 MB
WIDEST = 20_000
SPREAD = Outlook(0.1, 0.08, 0.05, 0.08, 0.06, 0.35, 0.3, 0.4)  # of the logarithms, from one pass to the next
K = dict(scouts=6, scout=0.3, wide=2, jit=1.0, jit2=0.3)


def build(shop: Shop, layout: Layout, routes: Routes, budget: Budget, rng: np.random.Generator) -> list[Found]:
    """Narrow passes try random outlooks, and wide ones then use what suited this shop."""
    tried: list[tuple[Found, np.ndarray]] = []
    centre = np.zeros(len(SPREAD))
    for share, passes, spread in ((K["scout"], K["scouts"], K["jit"]), (1.0, K["wide"], K["jit2"])):
        stage = budget.part(share)
        for left in range(passes, 0, -1):
            if stage.over:
                break
            tilt = centre + spread * rng.normal(size=len(SPREAD))
            outlook = Outlook(*(np.exp(tilt * SPREAD) * Outlook()).tolist())
            if found := _run_pass(shop, layout, routes, outlook, stage.part(1 / left), rng):
                tried.append((found, tilt))
        tried.sort(key=lambda pair: pair[0].objective)
        if tried and K.get("learn", 1):
            centre = np.mean([tilt for _, tilt in tried[: 1 + len(tried) // 4]], axis=0)
    return [found for found, _ in tried]


def _run_pass(
    shop: Shop, layout: Layout, routes: Routes, outlook: Outlook, budget: Budget, rng: np.random.Generator
) -> Found | None:
    """A plan, unless the run ends first. Once the budget is spent, the pass goes on with a single member."""

    def affordable(operations: int) -> float:
        return budget.left * EFFORT / ((MEMBER_EFFORT + len(layout.opening)) * LAYERS_PER_OPERATION * (operations + 1))

    size = len(shop.operations)
    room = max(1, int(min(2 * affordable(size), WIDEST, MOST_NODES / (2 * size * budget.run.threads))))
    beam = new_beam(shop, layout, routes, room, rng)
    market, status = open_market(shop, layout, routes, outlook, beam.layers[0].free[0]), beam.status[0]
    while status.members:
        if budget.halted:
            return None
        width = max(1, min(room, int(affordable(status.operations_left))))
        budget.spent += grow(shop, layout, routes, market, beam, width, float(EFFORT)) / EFFORT
    found = _time_path(shop, layout, routes, best_path(beam))
    budget.run.report(found.objective)
    return found


def _time_path(shop: Shop, layout: Layout, routes: Routes, path: Table) -> Found:
    legs = routes.legs[path.leg]
    unloads = legs.kind == UNLOAD
    by_operation = np.flatnonzero(~unloads)[np.argsort(legs.operation[~unloads])]
    activities = new_activities(shop, layout, path.option[by_operation], legs.fit[by_operation])
    order = KINDS * legs.operation[:, None].astype(np.int64) + [LOAD, PROCESS, UNLOAD]
    return time_afresh(shop, layout, activities, order[np.column_stack([~unloads, ~unloads, unloads])])
