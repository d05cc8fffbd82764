"""The loop of `baselines.search.beam.layers.grow`, in which the guide judges each member before it branches."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from agents.afterstates.lanes import LANES
from agents.guide import HINTS, Weights
from baselines.search.beam.branching import branch
from baselines.search.beam.job_graph import JobGraph
from baselines.search.beam.layers import needs_prices, next_layer, renew_prices
from baselines.search.beam.members import Beam
from baselines.search.beam.passes import Grow, Guide
from baselines.search.beam.prices import Prices
from baselines.search.layout import Layout
from pas_env.engine.compiled import kernel
from pas_env.engine.shop import Shop
from pas_lab.guided.facts import take_prices
from pas_lab.guided.judge import judge_members, note_correction
from pas_lab.guided.workspace import Judge, new_judge

EFFORT_FACTOR = 3.8  # of a member, over that in a plain beam
# The guide has learned what a wait costs a single partial schedule. A beam finds ways round it, and the more the wider
# it is. So the correction counts as its room for members to the power of minus this, and the hints a little less.
DOUBT = 0.075
HINT_TRUST = 0.85


def as_guide(weights: Mapping[str, Weights]) -> Guide:
    """A guide for the beam, from its weights for each objective."""

    def start(shop: Shop, layout: Layout, graph: JobGraph, prices: Prices, beam: Beam) -> Grow:
        room = len(beam.children)
        own = weights["weighted-tardiness" if shop.by_tardiness else "makespan"]
        output = own.output * room**-DOUBT
        output[:, :, :HINTS] *= HINT_TRUST
        judge = new_judge(shop, layout, graph, own._replace(output=output), room)
        beam = beam._replace(hints=judge.inputs.hints, order=np.zeros(2 * room, np.int64))
        return partial(_grow, shop, layout, graph, prices, beam, judge, np.arange(room))

    return Guide(start, EFFORT_FACTOR)


@kernel
def _grow(
    shop: Shop,
    layout: Layout,
    graph: JobGraph,
    prices: Prices,
    beam: Beam,
    judge: Judge,
    everyone: np.ndarray,  # 0, 1, 2, ...
    width: int,
    effort: float,
) -> float:
    status = beam.status[0]
    spent = 0.0
    while status.members and spent < effort:
        layer = beam.layers[status.depth % 2]
        if needs_prices(beam):
            spent += renew_prices(shop, graph, prices, beam)
            take_prices(shop, graph, prices, judge, layer.stages[status.leader])
        for first in range(0, status.members, LANES):
            members = everyone[first : min(first + LANES, status.members)]
            judge_members(shop, graph, prices, judge, layer, members, first)
            for member in members:
                note_correction(shop, judge, layer, member)
                branch(shop, layout, graph, prices, beam, layer, member, width)
        spent += EFFORT_FACTOR * next_layer(shop, layout, graph, prices, beam)
    return spent
