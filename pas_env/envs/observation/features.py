"""The names and meanings of the features, in the order of their columns.

Times are counted from the earliest start on offer, in the shop's `unit`, and squashed: x units are shown as
x / (1 + |x| / 8), so that an outlier cannot swamp the rest. Counts are squashed too. "In quarters" or "in eighths"
means that x is divided by 4 or 8 first. A load is a time over the horizon, the time that the plan is likely to need.
`pas_env.engine.prices` explains the prices, and `pas_env.engine.routes` the shares.
"""

_RESOURCE_FEATURES = {
    "free": "when its last booking ends; for a held pallet, when it can be released",
    "imminence": "1 if that is now, falling to 0 within about a unit",
    "load": "booked and expected work",
    "slack": "how long it can idle before it sets the horizon",
    "price": "what its time is worth",
    "wanted": "the weight of its edges",
    "offers": "its share of the candidates",
}

FEATURES: dict[str, dict[str, str]] = {
    "operations": {
        "is_ready": "1 for an operation that its job can do next, 0 for a later one",
        "is_held": "1 if the workpiece is on a pallet that this operation can use",
        "may_unload": "the time of the unload, if the workpiece is on a pallet and that is still open",
        "is_last": "1 for a job's last operation",
        "earliest": "when the job can be ready for it",
        "imminence": "1 if that is now, falling to 0 within about a unit",
        "least_time": "processing time on its fastest machine; 0 if only the last unload is left",
        "machine_rigidity": "1 over the number of its machines",
        "pallet_rigidity": "1 over the number of its pallets, or 0 without any",
        "machine_wait": "the least time lost to a busy or slower machine",
        "pallet_wait": "the least time lost to a busy pallet or to extra clamping",
        "machine_price": "the price of its machines, by their shares",
        "pallet_price": "the price of its pallets, by their shares",
        "work": "the job's least remaining time, with that of the jobs above it in its tree, as a load",
        "urgency": "that time over the largest among all jobs",
        "slack": "how much the job can lose before it sets the horizon",
        "price": "what the job's time is worth",
        "operations_left": "how many the job has left",
        "clamping_share": "the part of the remaining time that is loading and unloading",
        "burden": "what the job's remaining work costs the resources, for each unit of its time",
        "lateness": "with weighted tardiness: of the job's likely end, in quarters",
        "density": "with weighted tardiness: the job's weight for each unit of its time, over the highest",
        "rank": "with weighted tardiness: the share of the worth of the shop's time that is owed to more pressing jobs",
    },
    "machines": {**_RESOURCE_FEATURES, "idle": "free time before its last booking"},
    "pallets": {
        **_RESOURCE_FEATURES,
        "is_held": "1 while a job is on it",
        "clamping": "its mean load plus unload time",
    },
    "stations": {
        "free": "when it is free",
        "imminence": "1 if that is now, falling to 0 within about a unit",
        "open_for": "how long it then stays open, in quarters",
    },
    "shop": {
        "horizon": "the time that the plan is likely to need, in eighths",
        "longest_job": "the largest remaining time of a job, as a load",
        "mean_job": "the mean remaining time of unfinished jobs, as a load",
        "mean_machine_load": "over all machines",
        "top_machine_load": "the highest",
        "mean_pallet_load": "over all pallets",
        "top_pallet_load": "the highest",
        "station_load": "the highest load of a station",
        "machine_price": "the machines' part of all prices",
        "pallet_price": "the pallets' part",
        "station_price": "the stations' part",
        "idle_price": "the part that belongs to what is free about now",
        "total_price": "the sum of all prices, in eighths",
        "unloads_now": "the time of the open unloads that can start about now, for each station",
        "unloads_soon": "the same within the next unit",
        "open_jobs": "unfinished jobs, in eighths",
        "jobs_per_machine": "unfinished jobs for each machine",
        "pallets_per_job": "pallets for each unfinished job",
        "stations_per_machine": "stations for each machine",
        "by_tardiness": "1 if the objective is weighted tardiness",
        "books_unloads": "1 if a step books its unload at a station at once",
    },
    "candidates": {
        "delay": "when its first activity starts",
        "is_delayed": "1 if that is not now",
        "wait": "between the load, or the chance to unload, and the machine",
        "job_wait": "from the job's being ready, or now, to its first activity",
        "time": "processing time",
        "slower": "that less the operation's least time, plus what its path is longer than the shortest",
        "lag": "how much later its processing ends than that of the operation's quickest candidate",
        "finish": "when its last activity ends",
        "regret": "the clamping time that it adds to the least that the job needs",
        "priced_regret": "what its choices add to the cost of the job's cheapest route, waits aside",
        "is_unload": "1 if it is an unload alone",
        "is_held": "1 if the workpiece is on its pallet already",
        "keep": "1 if the next operation stays on the pallet, or is likely to",
        "stay": "how long the job is likely to hold the pallet afterwards",
        "load": "load time, or 0",
        "unload": "unload time, or 0",
        "unload_wait": "between the machine and the unload",
        "unload_queue": "the time of others' open unloads that fall due about when it ends, for each station",
        "changeover": "the time of its mount and its setup",
        "moves_home": "1 if it binds its pallet to another machine than the balanced allocation does",
        "job_gain": "the work that it gets done, by the job's price",
        "queue_jump": "with weighted tardiness: the resources that it takes, by their prices and its job's rank",
        "priority": "with weighted tardiness: the logarithm of its job's density, less a part for time to spare",
        "job_cost": "the job's waiting, by its price",
        "machine_cost": "the time that it leaves its machine and its module idle or in changeover, by their prices",
        "pallet_cost": "the same for the pallet",
        "station_cost": "the same for stations",
        "idle_cost": "its delay, by the price of all that stands idle meanwhile",
        "machine_share": "the operation's share on this machine",
        "pallet_share": "the same for the pallet",
        "machine_idle": "the gap that it leaves before it on the machine",
        "station_idle": "the gaps that it leaves before it at stations",
        "fills_gap": "1 if it goes before work already booked on the machine",
        "onward_machine_wait": "the least time that the next operation then loses to machines",
        "onward_pallet_wait": "after a release, the least time that the next operation loses to pallets",
        "overrun": "how far the job's earliest end then lies past the horizon",
    },
}


def _from_default(kind: str, names: str) -> dict[str, str]:
    return {name: FEATURES[kind][name] for name in names.split()}


_PLAIN_RESOURCE_FEATURES = _from_default("machines", "free offers") | {
    "operations": "how many edges it has, in quarters",
    "work": "the time of those operations, each divided evenly among its choices, in quarters",
}

# Times and counts alone, as in the literature on learned dispatching.
PLAIN_FEATURES: dict[str, dict[str, str]] = {
    "operations": _from_default("operations", "is_ready is_held may_unload is_last earliest least_time")
    | {
        "mean_time": "processing time, as the mean over its machines",
        "machines": "how many it can use, in quarters",
        "pallets": "how many it can use, in quarters",
        "operations_left": "how many its job has left, in quarters",
        "time_left": "the least time that its job still needs, clamping included, in quarters",
        "waited": "how long its job has been ready",
        "due": "its job's due date, in quarters; 8 without one",
        "weight": "its job's weight",
    },
    "machines": _PLAIN_RESOURCE_FEATURES
    | {"utilisation": "the part of the time until its last booking ends that is booked or closed"},
    "pallets": _PLAIN_RESOURCE_FEATURES | _from_default("pallets", "is_held clamping"),
    "stations": {
        "free": "when its last booking ends",
        "open_for": "how long it then stays open, in quarters",
        "utilisation": "the part of the time until then that is booked or closed",
    },
    "shop": _from_default(
        "shop", "open_jobs jobs_per_machine pallets_per_job stations_per_machine by_tardiness books_unloads"
    )
    | {
        "progress": "the part of the operations that is dispatched",
        "makespan": "when the last booking ends",
    },
    "candidates": _from_default(
        "candidates",
        "delay is_delayed wait job_wait time slower finish regret is_unload is_held load unload unload_wait changeover",
    )
    | {
        "keep": "1 if it binds the next operation to the same pallet",
        "machine_idle": FEATURES["candidates"]["machine_idle"],
    },
}

EDGE_WEIGHTS = {
    "to_operation": "the edge's weight in a mean over the operation's edges",
    "to_resource": "that weight over 1 plus the sum of those weights at the resource",
}
# Further columns after the weights.
EDGE_FEATURES = {
    "machine_weights": {
        "time": "the operation's processing time on this machine",
        "slower": "that less its least time",
    },
    "pallet_weights": {
        "load": "the time of a load onto this pallet before the operation",
        "unload": "the time of an unload after it",
    },
}

_FURTHER_RESOURCE_FEATURES = {
    "incoming": "the work that the cheapest routes bring to it, each operation counted less the later it comes",
    "worth": "its `price`, or with weighted tardiness what its time is worth by the queues",
}
# The columns that `features="extended"` appends to `FEATURES` and to `EDGE_FEATURES`.
FURTHER_FEATURES: dict[str, dict[str, str]] = {
    "operations": {
        "time_left": "the least time that the job needs from this operation on, clamping included, in quarters",
        "deadline": "with weighted tardiness the job's due date, and else the horizon, in quarters",
        "feeds": "the prices of the resources on the job's next operations, each counted less the later it comes",
        "feeds_idle": "the same, counting those more that have little to do",
        "weight": "with weighted tardiness: the job's weight over the mean",
        "due_slack": "with weighted tardiness: the open time until its due date, less its work, in quarters",
        "worth": "the job's `price`, or with weighted tardiness what its time is worth by the queues",
        "queued_lateness": "with weighted tardiness: the job's lateness behind the queues, in quarters",
        "turn": "with weighted tardiness: when the queues let the job start its next operation, in quarters",
    },
    "machines": _FURTHER_RESOURCE_FEATURES,
    "pallets": _FURTHER_RESOURCE_FEATURES | {"unload": "its mean unload time"},
    "stations": {},
    "shop": {
        "is_running": "1 if the plan starts after time 0, so that more jobs may come",
        "closes": "when all stations next close, or closed, in quarters; 8 if they never do",
        "opens": "when they open again, in quarters",
        "late_share": "with weighted tardiness: what a delay of the whole shop costs, over the open jobs' weight",
        "station_worth": "the stations' part of all worth",
    },
    "candidates": {
        "holds": "1 if the workpiece is still on its pallet afterwards",
        "progress": "the worth of what it gets done, in quarters",
        "closed_time": "the part of its processing that lies between `closes` and `opens`",
        "stranded": "how long it then waits for the stations to open, in quarters",
        "machine_waste": "with weighted tardiness: the open time that it takes of its machine, less its work, by worth",
        "pallet_waste": "the same for the pallet",
        "displacement": "with weighted tardiness: what it costs the jobs that are before it in the queues",
        "advance": "with weighted tardiness: what it gains its own job",
        "merit": "with weighted tardiness: the logarithm of what its job's delay costs, over the worth of its time",
    },
    "machine_weights": {"regret": "how long the job would wait for its cheapest machine before it took this one"},
    "pallet_weights": {
        "regret": "the same for pallets, if the job is on none",
        "regret_if_kept": "the same if it is on this one already; 8 if it cannot stay there",
        "hold": "how long it would hold the pallet after the load",
    },
}
EXTENDED_FEATURES = {kind: names | FURTHER_FEATURES[kind] for kind, names in FEATURES.items()}
EXTENDED_EDGE_FEATURES = {kind: names | FURTHER_FEATURES[kind] for kind, names in EDGE_FEATURES.items()}
