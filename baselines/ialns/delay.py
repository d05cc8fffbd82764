"""Decoding with the minimum delay time (MDT) of Zhou, Du, Liu and Shen (2024, section 4.3).

Step 1 decodes the order and the machines as a flexible job shop. In the order of those starts, step 2 gives each
operation the pallet that delays it least. It is tried with each pallet of the first operation. Its times are only an
estimate, so `baselines.ialns.decoding` then gives the objective.

In step 2 a workpiece stays on its pallet until it needs another, or until another workpiece needs that one. A job's
`held` is its last operation's fit while it is on that pallet. Its `barred` is a pallet that was taken from it.
"""

import numpy as np

from baselines.common.operators import copy_genes
from baselines.encoding.genes import ORDER, PALLETS, Workspace, pallet_count
from baselines.encoding.three_layers import decode_as_job_shop
from baselines.ialns.decoding import decode
from pas_env.engine.compiled import NEVER, NONE, Row, inlined, kernel
from pas_env.engine.shop import clamping_after
from pas_env.engine.timeline import Timelines
from pas_env.engine.timing import objective


@kernel
def decode_by_delay(work: Workspace, pallet_lines: Timelines, genes: np.ndarray, decoded: np.ndarray) -> float:
    """Choose an individual's pallets, and return its exact objective.

    `decoded` becomes a copy of it in the order of starts, for which those pallets are chosen.
    """
    choose_pallets(work, genes)
    copy_genes(genes, decoded)
    for position, operation in enumerate(work.sequence):
        decoded[ORDER, position] = work.shop.operations[operation].job
    return decode(work, pallet_lines, decoded)


@kernel
def choose_pallets(work: Workspace, genes: np.ndarray) -> float:
    """Write the pallets that suit an individual's order and machines, and return its estimated objective."""
    decode_as_job_shop(work, genes, False)
    _sort_by_start(work)
    if not len(work.sequence):
        return objective(work.shop, work.partial)
    best_gene = 0
    min_estimate = np.inf
    choices = pallet_count(work.shop, work.sequence[0])
    for first_gene in range(choices):
        estimate = _follow_min_delay(work, genes, first_gene)
        if estimate < min_estimate:
            best_gene = first_gene
            min_estimate = estimate
    if best_gene != choices - 1:  # The genes are those of the last try.
        _follow_min_delay(work, genes, best_gene)
    return min_estimate


@inlined
def _sort_by_start(work: Workspace) -> None:
    """Sort `work.sequence` by insertion, which is stable, so that operations of no time stay in their job's order."""
    sequence = work.sequence
    plan = work.partial.plan
    for unsorted in range(len(sequence)):
        operation = sequence[unsorted]
        position = unsorted
        while position and plan[sequence[position - 1]].start > plan[operation].start:
            sequence[position] = sequence[position - 1]
            position -= 1
        sequence[position] = operation


@kernel
def _follow_min_delay(work: Workspace, genes: np.ndarray, first_gene: int) -> float:
    """Step 2, with `first_gene` as the first operation's pallet gene. Returns the estimate."""
    shop = work.shop
    machine_ends = work.machine_loads
    _reset(work)
    for position, index in enumerate(work.sequence):
        operation = shop.operations[index]
        option = shop.options[work.partial.plan[index].option]
        progress = work.partial.jobs[operation.job]
        ready = max(progress.ready, machine_ends[option.machine])
        first_fit = operation.first_fit + (first_gene if position == 0 else 0)
        end_fit = first_fit + 1 if position == 0 else operation.end_fit
        best_fit = first_fit
        min_rank = (True, NEVER, NEVER)
        for row in range(first_fit, end_fit):
            fit = shop.fits[row]
            breaks_hold, start = _estimate_start(work, progress, fit, ready)
            rank = (breaks_hold, start, clamping_after(fit))
            if rank < min_rank:
                best_fit = row
                min_rank = rank

        genes[PALLETS, index] = best_fit - operation.first_fit
        _book(work, operation, best_fit, min_rank[1] + option.time)
        machine_ends[option.machine] = progress.ready
    return objective(shop, work.partial)


@inlined
def _reset(work: Workspace) -> None:
    """Put the machines, the pallets and the jobs as the shop has them."""
    shop = work.shop
    for machine in range(len(work.machine_loads)):
        work.machine_loads[machine] = shop.now
    for index, pallet in enumerate(work.partial.pallets):
        pallet.ready = shop.pallets[index].ready
        pallet.holder = NONE
    for index, job in enumerate(shop.jobs):
        progress = work.partial.jobs[index]
        progress.ready = job.ready
        progress.held = NONE
        progress.barred = NONE
        if job.loaded:
            progress.held = shop.operations[job.first].first_fit
            pallet = work.partial.pallets[shop.fits[progress.held].pallet]
            pallet.ready = max(pallet.ready, job.ready)
            pallet.holder = index


@inlined
def _estimate_start(work: Workspace, progress: Row, fit: Row, ready: int) -> tuple[bool, int]:
    """The decision tree of Fig. 10: when processing on a pallet would start, which is its delay but for a constant.

    The job and the machine are `ready` then. The first result says whether the choice would put another workpiece
    between two consecutive operations on the pallet. The exact decoder would make that one wait for both.
    """
    fits = work.shop.fits
    clamping = fit.load
    if progress.held != NONE:
        if fits[progress.held].pallet == fit.pallet:  # Cases F and I
            return False, ready
        clamping += fits[progress.held].unload
    if fit.pallet == NONE:
        return False, ready + clamping
    pallet = work.partial.pallets[fit.pallet]
    breaks_hold = fit.pallet == progress.barred
    if pallet.holder != NONE:  # Cases B, D, G and J
        other = fits[work.partial.jobs[pallet.holder].held]
        clamping += other.unload
        breaks_hold = breaks_hold or other.release_cost >= NEVER
    return breaks_hold, max(ready, pallet.ready) + clamping


@inlined
def _book(work: Workspace, operation: Row, row: int, end: int) -> None:
    """Note that an operation is processed on a fit until `end`, with the unloads that this takes."""
    fits = work.shop.fits
    fit = fits[row]
    progress = work.partial.jobs[operation.job]
    if progress.held != NONE and fits[progress.held].pallet != fit.pallet:
        _unload(work, progress)
    progress.barred = NONE
    progress.ready = end + (fit.unload if operation.last else 0)
    if fit.pallet == NONE:
        return
    pallet = work.partial.pallets[fit.pallet]
    if pallet.holder != NONE and pallet.holder != operation.job:
        other = work.partial.jobs[pallet.holder]
        _unload(work, other)
        other.barred = fit.pallet
    progress.held = row
    pallet.ready = progress.ready
    pallet.holder = NONE if operation.last else operation.job


@inlined
def _unload(work: Workspace, progress: Row) -> None:
    """Take a job off its pallet, directly after its last operation."""
    fit = work.shop.fits[progress.held]
    progress.ready += fit.unload
    progress.held = NONE
    work.partial.pallets[fit.pallet].ready = progress.ready
    work.partial.pallets[fit.pallet].holder = NONE
