"""Writing features by name, their scale, and the features that the default set and the plain set have in common."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pas_env.engine.candidates import clamping_with, current_fit
from pas_env.engine.compiled import NONE, Row, columns, inlined
from pas_env.engine.routes import pallet_row
from pas_env.engine.timeline import gap_at
from pas_env.envs.episode import Episode
from pas_env.envs.observation.graph import LIMIT


def row_types(features: dict[str, dict[str, str]]) -> list[np.dtype]:
    """For each array of a feature set, the type of a row with named columns."""
    return [columns(**dict.fromkeys(names, np.float32)) for names in features.values()]


def _row_at(_: Any, array: Any, index: Any, row_type: Any) -> Any:
    """In compiled code, the first columns of `array[index]` as a row of `row_type`. Nothing is checked."""
    if array.layout != "C":
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        matrix = context.make_array(array)(context, builder, args[0])
        row = context.cast(builder, args[1], signature.args[1], types.intp)
        first_cell = builder.gep(matrix.data, [builder.mul(row, builder.extract_value(matrix.shape, 1))])
        return builder.bitcast(first_cell, context.get_value_type(signature.return_type))

    return row_type.dtype(array, index, row_type), generate


def _prefetch(_: Any, row: Any) -> Any:
    """In compiled code, start to fetch a row that is needed soon. Many episodes in turn do not fit the CPU's cache."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # for reading, into all caches, as data
        arguments = [builder.bitcast(args[0], ir.IntType(8).as_pointer()), *flags]
        function_type = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=function_type), arguments)
        return context.get_dummy_value()

    return types.void(row), generate


row_at: Any = intrinsic(_row_at)
prefetch: Any = intrinsic(_prefetch)


@inlined
def squash(amount: float, unit: float) -> np.float32:
    """About amount / unit while that is small, and never beyond ±LIMIT."""
    value = np.float32(amount)
    return value / (np.float32(unit) + abs(value) * np.float32(1 / LIMIT))


@inlined
def unsquash(feature: Any) -> float:
    """The amount, in units, that `squash` has turned into a feature."""
    return feature / max(np.float32(1e-6), np.float32(1) - abs(feature) * np.float32(1 / LIMIT))


@inlined
def pallet_free(episode: Episode, pallet: int) -> float:
    """When a pallet can be free. A held one needs its pending unload, or else its next operation and an unload."""
    shop = episode.shop
    free = episode.routes.resources[pallet_row(shop, pallet)].free
    holder = episode.partial.pallets[pallet].holder
    if holder == NONE:
        return free
    progress = episode.partial.jobs[holder]
    if progress.pending == NONE:
        free += shop.operations[progress.operation].least_time
    return free + shop.fits[current_fit(progress)].unload


@inlined
def idle_before(episode: Episode, timeline: int, start: int) -> int:
    """The gap, from now on, that work at `start` leaves before it."""
    timelines = episode.partial.timelines
    gap = timelines.gaps[gap_at(timelines, timeline, start)]
    return max(0, start - max(episode.status[0].now, gap.start))


@inlined
def open_for(episode: Episode, timeline: int, time: int) -> np.float32:
    """The feature that says how long a timeline stays free from `time` on."""
    timelines = episode.partial.timelines
    closes = timelines.gaps[gap_at(timelines, timeline, time)].end
    return squash(min(closes - time, 8 * episode.shop.unit), 4 * episode.shop.unit)


@inlined
def durations(step: Row) -> tuple[int, int, int]:
    """How long a candidate loads, processes and unloads."""
    time = 0 if step.option == NONE else step.end - step.start
    return step.load_end - step.load_start, time, step.unload_end - step.unload_start


@inlined
def write_shop_basics(episode: Episode, open_jobs: int, row: Row) -> None:
    shop = episode.shop
    row.open_jobs = squash(open_jobs, 8)
    row.jobs_per_machine = squash(open_jobs, shop.machines)
    row.pallets_per_job = squash(len(shop.pallets), open_jobs)
    row.stations_per_machine = squash(shop.stations, shop.machines)
    row.by_tardiness = shop.by_tardiness
    row.books_unloads = shop.stations > 0 and not episode.status[0].defer_unloads


@inlined
def write_operation_basics(episode: Episode, node: Row, row: Row) -> None:
    shop = episode.shop
    operation = shop.operations[node.operation]
    progress = episode.partial.jobs[node.job]
    may_unload = node.is_ready and progress.pending != NONE
    row.is_ready = node.is_ready
    row.is_held = node.is_ready and progress.held != NONE
    row.is_last = operation.last
    row.may_unload = squash(shop.fits[progress.pending].unload, shop.unit) if may_unload else np.float32(0)
    row.earliest = squash(node.earliest - episode.status[0].now, shop.unit)
    row.least_time = np.float32(0) if is_unload_only(episode, node) else squash(operation.least_time, shop.unit)


@inlined
def is_unload_only(episode: Episode, node: Row) -> bool:
    """Whether a node is a job's last operation, of which only the pending unload is left."""
    return node.operation < episode.partial.jobs[node.job].operation


@inlined
def write_pallet_basics(episode: Episode, pallet: int, row: Row) -> None:
    shop = episode.shop
    row.is_held = episode.partial.pallets[pallet].holder != NONE
    row.clamping = squash(shop.pallets[pallet].load + shop.pallets[pallet].unload, shop.unit)


@inlined
def write_candidate_basics(episode: Episode, step: Row, row: Row) -> None:
    shop = episode.shop
    unit = shop.unit
    now = episode.status[0].now
    operation = shop.operations[step.operation]
    progress = episode.partial.jobs[operation.job]
    load, time, unload = durations(step)
    is_unload = step.option == NONE
    least_time = 0 if is_unload else operation.least_time
    row.delay = squash(step.load_start - now, unit)
    row.is_delayed = step.load_start > now
    row.wait = squash(step.start - step.load_end, unit)
    row.job_wait = squash(step.load_start - max(now, progress.ready), unit)
    row.time = squash(time, unit)
    row.slower = squash(time - least_time + operation.detour, unit)
    row.finish = squash(step.unload_end - now, unit)
    row.regret = squash(clamping_with(shop, step) - episode.jobs[operation.job].clamping, unit)
    row.is_unload = is_unload
    row.is_held = is_unload or progress.held != NONE
    row.load = squash(load, unit)
    row.unload = squash(unload, unit)
    row.unload_wait = np.float32(0) if is_unload else squash(step.unload_start - step.end, unit)
    row.changeover = squash(step.lead, unit)
