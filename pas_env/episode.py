"""One pass of dispatching in compiled code: the candidates on offer, and an estimate of where the plan is heading."""

from typing import NamedTuple

import numpy as np

from pas_env.candidates import clamping_left, most_candidates, offer
from pas_env.compiled import NEVER, NONE, Row, Table, columns, inlined, kernel, table
from pas_env.forecast import Forecast, Market, expect, expect_all, new_forecast, price_of
from pas_env.plan import STEP
from pas_env.shop import Shop
from pas_env.timeline import booked_after
from pas_env.timing import Floor, book, new_floor, objective, reset

JOB_OUTLOOK = columns(clamping=np.int64, work=np.int64)  # the least clamping left; that and the least processing left
# Loads and `longest_job` are lengths of time from `now`.
STATUS = columns(
    window=np.bool_,
    choose_stations=np.bool_,
    offered=np.int64,  # 0 once the plan is finished
    now=np.int64,  # the earliest start on offer
    open_jobs=np.int64,
    most_work=np.int64,
    longest_job=np.float64,
    mean_machine_load=np.float64,
    top_machine_load=np.float64,
    mean_pallet_load=np.float64,
    top_pallet_load=np.float64,
    station_load=np.float64,
    horizon=np.float64,  # the time that the rest of the plan is likely to need at least
    estimate=np.float64,  # of the objective; exact once the plan is finished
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
        machines, pallets, ahead = like.forecast
        forecast = Forecast(*(Market(market.uses, market.demand.copy()) for market in (machines, pallets)), ahead)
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

    That is the fall in the estimate, less an even part of the first estimate, so the rewards sum to minus the objective.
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
    now = NEVER
    for step in episode.candidates[: status.offered]:
        now = min(now, step.load_start)
    status.now = now

    makespan, tardiness, clamping = shop.fixed_makespan, shop.fixed_tardiness, 0
    status.open_jobs, status.most_work = 0, 1
    for job in range(len(shop.jobs)):
        end, outlook = floor.jobs[job].ready, episode.jobs[job]
        if floor.jobs[job].operation < shop.jobs[job].end:
            end = max(end, now) + outlook.work
            clamping += outlook.clamping
            status.open_jobs += 1
            status.most_work = max(status.most_work, outlook.work)
        makespan = max(makespan, end)
        tardiness += shop.jobs[job].weight * max(0, end - shop.jobs[job].due)
    status.longest_job = makespan - now

    for station in range(shop.stations):
        clamping += booked_after(floor.timelines, shop.machines + station, now)[0]
    status.station_load = clamping / max(1, shop.stations)
    _survey_resources(episode, now)
    status.mean_machine_load, status.top_machine_load = _set_prices(episode.forecast.machines)
    status.mean_pallet_load, status.top_pallet_load = _set_prices(episode.forecast.pallets)
    status.horizon = max(status.longest_job, status.top_machine_load, status.mean_pallet_load, status.station_load)
    status.estimate = tardiness if shop.by_tardiness else now + status.horizon


@inlined
def _note_work_left(episode: Episode, job: int) -> None:
    progress, outlook = episode.floor.jobs[job], episode.jobs[job]
    outlook.clamping = outlook.work = 0
    if progress.operation < episode.shop.jobs[job].end:
        outlook.clamping = clamping_left(episode.shop, progress)
        outlook.work = outlook.clamping + episode.shop.operations[progress.operation].time_left


@inlined
def _survey_resources(episode: Episode, now: int) -> None:
    shop, floor = episode.shop, episode.floor
    for machine in range(shop.machines):
        demand = episode.forecast.machines.demand[machine]
        booked, demand.free = booked_after(floor.timelines, machine, now)
        demand.load = booked + demand.expected
    for pallet in range(len(shop.pallets)):
        demand, holder = episode.forecast.pallets.demand[pallet], floor.pallets[pallet].holder
        demand.free = floor.pallets[pallet].ready
        demand.load = max(0, demand.free - now) + demand.expected
        if holder != NONE:  # at best, it is released after the holder's next operation
            time = shop.operations[floor.jobs[holder].operation].least_time
            demand.free = max(now, floor.jobs[holder].ready) + time + shop.pallets[pallet].unload


@inlined
def _set_prices(market: Market) -> tuple[float, float]:
    """Price the resources by their loads, and return the mean and the highest load."""
    total = top = 0.0
    for demand in market.demand:
        total, top = total + demand.load, max(top, demand.load)
    for demand in market.demand:
        demand.price = price_of(demand.load, top)
    return total / max(1, len(market.demand)), top
