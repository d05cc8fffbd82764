"""One pass of dispatching in compiled code: the candidates on offer, and an estimate of where the plan is heading."""

from typing import NamedTuple

import numpy as np

from pas_env.candidates import clamping_left, most_candidates, offer
from pas_env.compiled import NEVER, NONE, Row, Table, columns, inlined, kernel, table
from pas_env.forecast import Forecast, Market, expect, expect_all, new_forecast
from pas_env.plan import STEP
from pas_env.shop import Shop
from pas_env.timeline import booked_after, earliest
from pas_env.timing import Floor, book, new_floor, objective, reset

# A stretch is the time that a unit of work takes up, with its waits.
JOB_STRETCH, PALLET_STRETCH, STATION_STRETCH = 1.5, 1.05, 1.08
STATION_EMPHASIS = 2.0  # Idle time at a station is harder to make up than elsewhere.
# Whatever finishes earlier than the last by this much has 1 / e of its price: in units, plus a part of the time left.
LEAST_DOUBT, DOUBT = 0.7, 0.16
IDLE_WINDOW = 0.25  # in units; what is free this soon stands idle if the next step is put off

JOB_OUTLOOK = columns(
    clamping=np.int64,  # the least that is left
    work=np.int64,  # that and the least processing time left
    span=np.float64,  # from now to its likely end
    price=np.float64,
)
# Loads and `longest_job` are lengths of time from `now`.
STATUS = columns(
    window=np.bool_,
    choose_stations=np.bool_,
    offered=np.int64,  # 0 once the plan is finished
    now=np.int64,  # the earliest start on offer
    open_jobs=np.int64,
    work=np.int64,  # of all jobs
    most_work=np.int64,
    longest_job=np.float64,
    mean_machine_load=np.float64,
    top_machine_load=np.float64,
    mean_pallet_load=np.float64,
    top_pallet_load=np.float64,
    station_load=np.float64,
    horizon=np.float64,  # the time that the rest of the plan is likely to need at least
    estimate=np.float64,  # of the objective; exact once the plan is finished
    station_price=np.float64,
    pallet_price=np.float64,  # the mean over the work to come
    idle_price=np.float64,  # the sum over all that would stand idle
    total_price=np.float64,
    first_work=np.int64,  # these three as at the start of the episode
    first_horizon=np.float64,
    first_estimate=np.float64,
)


class Episode(NamedTuple):
    shop: Shop
    floor: Floor
    forecast: Forecast
    candidates: Table  # the first `offered` are legal
    jobs: Table
    status: Table  # one row


def new_episode(shop: Shop, window: bool = True, choose_stations: bool = False, like: Episode | None = None) -> Episode:
    """An episode at its start. `like`, an episode of the same shop, saves making the forecast again."""
    if like is None:
        forecast = new_forecast(shop)
    else:
        machines, pallets = (Market(market.uses, market.demand.copy()) for market in like.forecast[:2])
        forecast = Forecast(machines, pallets, like.forecast.ahead)
    candidates, status = table(most_candidates(shop, choose_stations), STEP), table(1, STATUS)
    status.window, status.choose_stations = window, choose_stations
    episode = Episode(shop, new_floor(shop), forecast, candidates, table(len(shop.jobs), JOB_OUTLOOK), status)
    restart(episode)
    return episode


@kernel
def restart(episode: Episode) -> None:
    reset(episode.shop, episode.floor)
    expect_all(episode.shop, episode.forecast)
    for job in range(len(episode.jobs)):
        _note_work_left(episode, job)
    survey(episode)
    episode.status[0].first_estimate = episode.status[0].estimate


@kernel
def dispatch(episode: Episode, candidate: int) -> float:
    """Book a candidate on offer, and return the reward.

    That is the fall in the estimate, less an even part of the first estimate: rewards sum to minus the objective.
    """
    status = episode.status[0]
    before = status.estimate
    commit(episode, episode.candidates[candidate])
    survey(episode)
    return before - status.estimate - status.first_estimate / len(episode.shop.operations)


@inlined
def commit(episode: Episode, step: Row) -> None:
    """Book a timed step. Several may follow each other, and then `survey` must."""
    book(episode.shop, episode.floor, step)
    expect(episode.shop, episode.forecast, step.operation, -1)
    _note_work_left(episode, episode.shop.operations[step.operation].job)


@kernel
def survey(episode: Episode) -> None:
    """Bring the candidates and the status up to date."""
    shop, floor, status = episode.shop, episode.floor, episode.status[0]
    status.offered = offer(shop, floor, status.window, status.choose_stations, episode.candidates)
    if status.offered == 0:
        status.estimate = objective(shop, floor)
        return
    status.now = NEVER
    for step in episode.candidates[: status.offered]:
        status.now = min(status.now, step.load_start)
    clamping, tardiness = _survey_jobs(episode)
    _survey_resources(episode, clamping)
    status.horizon = max(status.longest_job, status.top_machine_load, status.mean_pallet_load, status.station_load)
    makespan = _set_prices(episode)
    status.estimate = tardiness if shop.by_tardiness else makespan


@inlined
def _note_work_left(episode: Episode, job: int) -> None:
    progress, outlook = episode.floor.jobs[job], episode.jobs[job]
    outlook.clamping = outlook.work = 0
    if progress.operation < episode.shop.jobs[job].end:
        outlook.clamping = clamping_left(episode.shop, progress)
        outlook.work = outlook.clamping + episode.shop.operations[progress.operation].time_left


@inlined
def _survey_jobs(episode: Episode) -> tuple[int, float]:
    """Returns the least clamping time left, and the weighted tardiness if no job ever waited again."""
    shop, status = episode.shop, episode.status[0]
    makespan, tardiness, clamping = shop.fixed_makespan, shop.fixed_tardiness, 0
    status.open_jobs, status.most_work, status.work = 0, 1, 0
    for job in range(len(shop.jobs)):
        progress, outlook = episode.floor.jobs[job], episode.jobs[job]
        end = progress.ready
        if progress.operation < shop.jobs[job].end:
            end = max(end, status.now) + outlook.work
            clamping += outlook.clamping
            status.open_jobs += 1
            status.work += outlook.work
            status.most_work = max(status.most_work, outlook.work)
        outlook.span = end - status.now + (JOB_STRETCH - 1) * outlook.work
        makespan = max(makespan, end)
        tardiness += shop.jobs[job].weight * max(0, end - shop.jobs[job].due)
    status.longest_job = makespan - status.now
    return clamping, tardiness


@inlined
def _survey_resources(episode: Episode, clamping: int) -> None:
    shop, floor, status, now = episode.shop, episode.floor, episode.status[0], episode.status[0].now
    machines, pallets = episode.forecast.machines.demand, episode.forecast.pallets.demand
    for machine in range(shop.machines):
        demand = machines[machine]
        booked, demand.free = booked_after(floor.timelines, machine, now)
        demand.load = booked + demand.expected
    processing = 1e-3
    for demand in pallets:
        processing += demand.expected
    for pallet in range(len(shop.pallets)):
        demand, holder = pallets[pallet], floor.pallets[pallet].holder
        demand.free = floor.pallets[pallet].ready
        demand.load = max(0, demand.free - now) + demand.expected * (1 + clamping / processing)
        if holder != NONE:  # at best, it is released after the holder's next operation
            time = shop.operations[floor.jobs[holder].operation].least_time
            demand.free = max(now, floor.jobs[holder].ready) + time + shop.pallets[pallet].unload
    for station in range(shop.stations):
        clamping += booked_after(floor.timelines, shop.machines + station, now)[0]
    status.station_load = clamping / max(1, shop.stations)
    status.mean_machine_load, status.top_machine_load = _mean_and_top(machines)
    status.mean_pallet_load, status.top_pallet_load = _mean_and_top(pallets)


@inlined
def _mean_and_top(demands: Table) -> tuple[float, float]:
    total = top = 0.0
    for demand in demands:
        total, top = total + demand.load, max(top, demand.load)
    return total / max(1, len(demands)), top


@inlined
def _set_prices(episode: Episode) -> float:
    """Return a soft maximum of when each job and resource is likely to finish. A price is its slope, up to a factor."""
    shop, status = episode.shop, episode.status[0]
    if not status.first_work:
        status.first_work, status.first_horizon = max(1, status.work), status.horizon
    sharpness = 1 / (LEAST_DOUBT * shop.unit + DOUBT * status.first_horizon * status.work / status.first_work)
    top = max(status.top_machine_load, PALLET_STRETCH * status.top_pallet_load, STATION_STRETCH * status.station_load)
    for outlook in episode.jobs:
        top = max(top, outlook.span)

    status.station_price = STATION_EMPHASIS * np.exp((STATION_STRETCH * status.station_load - top) * sharpness)
    total, status.idle_price = shop.stations * status.station_price, 0.0
    soon = status.now + IDLE_WINDOW * shop.unit
    for station in range(shop.stations):
        if earliest(episode.floor.timelines, shop.machines + station, status.now, 1) < soon:
            status.idle_price += status.station_price
    for job in range(len(shop.jobs)):
        outlook = episode.jobs[job]
        outlook.price = np.exp(np.float32((outlook.span - top) * sharpness))
        total += outlook.price
        status.idle_price += outlook.price * (outlook.work > 0 and episode.floor.jobs[job].ready < soon)
    for market, stretch in ((episode.forecast.machines, 1.0), (episode.forecast.pallets, PALLET_STRETCH)):
        for demand in market.demand:
            demand.price = np.exp(np.float32((stretch * demand.load - top) * sharpness))
            total += demand.price
            status.idle_price += demand.price * (demand.free < soon)
    status.total_price = total
    status.pallet_price = expected = 1e-9
    for demand in episode.forecast.pallets.demand:
        status.pallet_price, expected = status.pallet_price + demand.price * demand.expected, expected + demand.expected
    status.pallet_price /= expected
    count = len(shop.jobs) + shop.machines + len(shop.pallets) + shop.stations
    return status.now + top + np.log(total / count) / sharpness
