"""The observation: a graph of what is left to do, as arrays of fixed shape with named columns.

Times are counted from the earliest start on offer. They are divided by the shop's `unit`, and bent towards ±LIMIT so
that an outlier cannot swamp the rest. Loads are divided by the `horizon`, the time that the plan still needs.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

LOOKAHEAD = 2  # operations of each unfinished job that are nodes; features sum up the later ones
LIMIT = 8.0  # no feature is further from zero

FEATURES: dict[str, dict[str, str]] = {
    "operations": {
        "is_ready": "1 for a job's next operation, 0 for the one after",
        "is_held": "1 if the workpiece is on this operation's pallet already",
        "is_last": "1 for a job's last operation",
        "earliest": "when the job can be ready for it",
        "least_time": "processing time on its fastest machine",
        "machine_rigidity": "1 over the number of its machines",
        "pallet_rigidity": "1 over the number of its pallets, or 0 without any",
        "machine_wait": "the least time lost to a busy or slower machine",
        "pallet_wait": "the least time lost to a busy pallet or to extra clamping",
        "machine_price": "the price of its machines, by their shares",
        "pallet_price": "the price of its pallets, by their shares",
        "work": "the job's least remaining time, from this operation on, as a load",
        "urgency": "that time over the largest among all jobs",
        "slack": "how much the job can lose before it sets the horizon",
        "price": "what the job's time is worth",
        "operations_left": "how many the job has left",
        "clamping_share": "the part of the remaining time that is loading and unloading",
        "machine_pressure": "how loaded the machines of the job's remaining work were at the start",
        "pallet_pressure": "the same for pallets",
    },
    **{
        kind: {
            "free": "when its last booking ends; for a held pallet, when it can be released",
            "load": "booked and expected work",
            "certain": "work that no other resource can take, as a load",
            "slack": "how long it can idle before it sets the horizon",
            "price": "what its time is worth",
            "wanted": "the weight of its edges",
            "offers": "its share of the candidates",
            **own,
        }
        for kind, own in {
            "machines": {"idle": "free time before its last booking"},
            "pallets": {"is_held": "1 while a job keeps it", "clamping": "its load plus unload time"},
        }.items()
    },
    "stations": {
        "free": "when its last booking ends",
        "booked": "the time that is booked on it",
    },
    "shop": {
        "horizon": "the time that the plan still needs at least, in eighths",
        "longest_job": "the latest earliest end of a job, as a load",
        "mean_job": "the mean remaining time of unfinished jobs, as a load",
        "mean_machine_load": "over all machines",
        "top_machine_load": "the highest",
        "mean_pallet_load": "over all pallets",
        "top_pallet_load": "the highest",
        "station_load": "booked and least remaining clamping, for each station",
        "job_slack": "from longest_job to the horizon, as a time",
        "machine_slack": "the same for top_machine_load",
        "pallet_slack": "the same for mean_pallet_load",
        "station_slack": "the same for station_load",
        "station_price": "what a station's time is worth",
        "pallet_price": "the same for the pallets' remaining work",
        "idle_price": "the part of all prices that belongs to what is free about now",
        "total_price": "the sum of all prices, in eighths",
        "open_jobs": "unfinished jobs, in eighths",
        "jobs_per_machine": "unfinished jobs for each machine",
        "pallets_per_job": "pallets for each unfinished job",
        "stations_per_machine": "stations for each machine",
    },
    "candidates": {
        "delay": "when its first activity starts",
        "wait": "between the load and the machine",
        "job_wait": "from the job's being ready, or now, to its first activity",
        "time": "processing time",
        "slower": "that less the operation's least time",
        "lag": "how much later its processing ends than that of the operation's quickest candidate",
        "finish": "when its last activity ends",
        "regret": "the clamping time that its pallet and keep choice add to the least that the job needs",
        "keep": "1 if the next operation stays on the pallet",
        "load": "load time, or 0",
        "unload": "unload time, or 0",
        "unload_wait": "between the machine and the unload",
        "job_cost": "the time that it takes from its job less the work that it gets done, by the job's price",
        "machine_cost": "the same for machines",
        "pallet_cost": "the same for pallets",
        "station_cost": "the same for stations",
        "idle_cost": "its delay, by the price of all that stands idle meanwhile",
        "machine_share": "the operation's share on this machine when loads are balanced",
        "pallet_share": "the same for the pallet",
        "machine_idle": "the gap that it leaves before it on the machine",
        "pallet_idle": "how long the pallet stands unused before it",
        "load_idle": "the gap that the load leaves before it at the station",
        "unload_idle": "the gap that the unload leaves before it at the station",
        "fills_gap": "1 if it goes before work already booked on the machine",
        "onward_machine_wait": "the least time that the next operation then loses to machines",
        "onward_pallet_wait": "after a release, the least time that the next operation loses to pallets",
        "overrun": "how far the job's earliest end then lies past the horizon",
    },
}

# The columns of the integer arrays, and of the edges' weights.
JOB, NUMBER, SUCCESSOR = range(3)  # operation_links: the job's index, operations dispatched before it, the next node
OPERATION, MACHINE, PALLET, LOAD_STATION, UNLOAD_STATION = range(5)  # candidate_links: nodes, or -1
SOURCE, TARGET = range(2)  # edges: from an operation to a machine or pallet that it can use
TO_OPERATION, TO_RESOURCE = range(2)  # edge weights, for a mean over the operation's edges or the resource's
OPERATIONS, MACHINES, PALLETS, STATIONS, SHOPS, CANDIDATES, MACHINE_EDGES, PALLET_EDGES = range(8)  # counts


class Graph(NamedTuple):
    """Each array is (rows, columns), of which `counts` says how many are used. A batch has a further first axis."""

    operations: np.ndarray
    machines: np.ndarray
    pallets: np.ndarray
    stations: np.ndarray
    shop: np.ndarray  # one row
    candidates: np.ndarray  # action k dispatches row k
    operation_links: np.ndarray
    candidate_links: np.ndarray
    machine_edges: np.ndarray
    pallet_edges: np.ndarray
    machine_weights: np.ndarray
    pallet_weights: np.ndarray
    counts: np.ndarray  # (8,)


class Layout(NamedTuple):
    rows: int  # the entry of `counts` that gives its rows
    width: int
    dtype: type[np.generic]


LAYOUT = {
    **{name: Layout(count, len(features), np.float32) for count, (name, features) in enumerate(FEATURES.items())},
    "operation_links": Layout(OPERATIONS, 3, np.int32),
    "candidate_links": Layout(CANDIDATES, 5, np.int32),
    "machine_edges": Layout(MACHINE_EDGES, 2, np.int32),
    "pallet_edges": Layout(PALLET_EDGES, 2, np.int32),
    "machine_weights": Layout(MACHINE_EDGES, 2, np.float32),
    "pallet_weights": Layout(PALLET_EDGES, 2, np.float32),
}


class Capacity(NamedTuple):
    """The most rows that each of `counts` may reach."""

    operations: int
    machines: int
    pallets: int
    stations: int
    shops: int
    candidates: int
    machine_edges: int
    pallet_edges: int


def empty_graph(capacity: Capacity, *batch: int) -> Graph:
    """Zeros, with at least one row in each array, as spaces cannot be empty."""
    arrays = [np.zeros((*batch, capacity[count] or 1, width), dtype) for count, width, dtype in LAYOUT.values()]
    return Graph._make([*arrays, np.zeros((*batch, len(capacity)), np.int32)])


def as_graph(observation: Mapping[str, np.ndarray]) -> Graph:
    """An observation's arrays in their own types, whatever a wrapper has turned them into."""
    arrays = [np.ascontiguousarray(observation[name], layout.dtype) for name, layout in LAYOUT.items()]
    return Graph._make([*arrays, np.ascontiguousarray(observation["counts"], np.int32)])
