"""A guide's hints: its guess at how an arc will change its correction, by which the beam picks the children to judge.

The guess is linear in the arc's features. Their weights are a sum over the arc's job, its pallet, its machine and the
whole shop. The guide writes them for eight members at a time, as an array (slots + 1, features, 8).

Arcs that do not compete lead to the same schedule in any order, so a good guess rates them alike, and they would fill
the beam with equals. Two more terms put them in one order: the earliest first, and then the dearest.
"""

from typing import NamedTuple

import numpy as np

from baselines.search.beam.members import Beam
from baselines.search.layout import Slot
from pas_env.engine.compiled import NONE, Row, inlined
from pas_env.engine.shop import Shop

# The first three features are a unit of time for an arc of that kind: a load, processing alone, or an unload.
DELAY = 3  # of its start after the latest before it; a machine has no weight for this
SPAN = 4  # from its start to its end
TIME = 5  # of its processing


class Guess(NamedTuple):
    """What is known before the machine is chosen."""

    cost: float
    per_span: float
    per_time: float


@inlined
def guess_at_start(shop: Shop, beam: Beam, member: int, arc: Row, delay: float, skipped: float, price: float) -> Guess:
    """The arc starts `skipped` after the earliest on offer, and `price` is that of its job and its pallet."""
    cost = _weight(beam, member, arc, arc.kind) * shop.unit + _weight(beam, member, arc, DELAY) * delay
    cost += beam.parameters.order_by_start * skipped - beam.parameters.order_by_price * price * shop.unit
    return Guess(cost, _weight(beam, member, arc, SPAN), _weight(beam, member, arc, TIME))


@inlined
def guess_on_machine(
    shop: Shop, beam: Beam, member: int, arc: Row, machine: Slot, guess: Guess, span: float, time: int
) -> float:
    """The rest of the guess."""
    per_span = guess.per_span + _own(beam, member, machine, SPAN)
    per_time = guess.per_time + _own(beam, member, machine, TIME)
    return _own(beam, member, machine, arc.kind) * shop.unit + per_span * span + per_time * time


@inlined
def _weight(beam: Beam, member: int, arc: Row, feature: int) -> float:
    """Without the machine's part."""
    weight = _own(beam, member, arc.job, feature) + _own(beam, member, len(beam.hints) - 1, feature)
    if arc.pallet != NONE:
        weight += _own(beam, member, arc.pallet, feature)
    return weight


@inlined
def _own(beam: Beam, member: int, slot: int, feature: int) -> float:
    return np.float64(beam.hints[np.uint32(slot), np.uint32(feature), np.uint32(member & 7)])
