"""Writing the columns that `features="extended"` appends: regrets on the edges, the calendar, and longer forecasts."""

from pas_env.engine.candidates import current_fit, is_open
from pas_env.engine.compiled import NEVER, NONE, Row, inlined, kernel
from pas_env.engine.routes import clamping_rate, holding_rate, job_row, module_row, pallet_row, processing_cost
from pas_env.engine.shop import Shop, min_clamping
from pas_env.envs.episode import Episode
from pas_env.envs.lateness import forecast_lateness, open_time
from pas_env.envs.observation.candidates import cost_after
from pas_env.envs.observation.edges import fixed_fit
from pas_env.envs.observation.features import EDGE_WEIGHTS, EXTENDED_EDGE_FEATURES, EXTENDED_FEATURES
from pas_env.envs.observation.graph import LIMIT, OPERATIONS, OWN_PALLET, Graph
from pas_env.envs.observation.rows import is_unload_only, row_at, row_types, squash

OPERATION_ROW, MACHINE_ROW, PALLET_ROW, STATION_ROW, SHOP_ROW, CANDIDATE_ROW = row_types(EXTENDED_FEATURES)
MACHINE_EDGE_ROW, PALLET_EDGE_ROW = row_types(
    {name: EDGE_WEIGHTS | more for name, more in EXTENDED_EDGE_FEATURES.items()}
)

ROUTE_AHEAD = 6  # operations of a job that count as incoming
HALF_AHEAD = 2.5  # in units: work that comes so much later counts half


@kernel
def write_further_features(episode: Episode, graph: Graph) -> None:
    """Complete a graph whose default features are written."""
    shop = episode.shop
    summary = row_at(graph.shop, 0, SHOP_ROW)
    summary.is_running = shop.now > 0
    _write_calendar(episode, graph, summary)
    _write_regrets(episode, graph)
    if shop.by_tardiness:
        forecast_lateness(shop, episode.partial, episode.routes, episode.jobs, episode.status[0].now)

    for index in range(shop.machines):
        row_at(graph.machines, index, MACHINE_ROW).incoming = 0  # It sums up times, until it is squashed.
    for index in range(len(shop.pallets)):
        row_at(graph.pallets, index, PALLET_ROW).incoming = 0
    for node in episode.nodes[: graph.counts[OPERATIONS]]:
        if node.is_ready:
            _add_incoming(episode, graph, node)
    mean_weight, summary.late_share = _weights(episode)
    _write_operations(episode, graph, mean_weight)
    for index in range(shop.machines):
        _write_resource(episode, index, mean_weight, row_at(graph.machines, index, MACHINE_ROW))
    for index in range(len(shop.pallets)):
        pallet = row_at(graph.pallets, index, PALLET_ROW)
        pallet.unload = squash(shop.pallets[index].unload, shop.unit)
        _write_resource(episode, pallet_row(shop, index), mean_weight, pallet)


@inlined
def _weights(episode: Episode) -> tuple[float, float]:
    """With weighted tardiness: the mean weight of the open jobs, and the part of their weight that is likely late."""
    shop = episode.shop
    if not shop.by_tardiness:
        return 1.0, 0.0
    open_jobs = 0
    weight = 1e-9
    late_weight = 0.0
    for job in range(len(shop.jobs)):
        if is_open(shop, episode.partial, job):
            open_jobs += 1
            weight += shop.jobs[job].stake
            late_weight += episode.routes.resources[job_row(shop, episode.routes, job)].late_weight
    return weight / open_jobs, late_weight / weight


@inlined
def _write_resource(episode: Episode, resource: int, mean_weight: float, row: Row) -> None:
    row.incoming = squash(row.incoming, episode.shop.unit)
    row.late_weight = squash(episode.routes.resources[resource].late_weight, 4 * mean_weight)


# The calendar


@inlined
def _write_calendar(episode: Episode, graph: Graph, summary: Row) -> None:
    unit = episode.shop.unit
    now = episode.status[0].now
    closes, opens = next_closure(episode.shop, now)
    summary.closes = squash(closes - now, 4 * unit)
    summary.opens = squash(opens - now, 4 * unit)
    for index in range(episode.status[0].offered):
        step = episode.candidates[index]
        row = row_at(graph.candidates, index, CANDIDATE_ROW)
        row.holds = step.keep
        row.progress = squash(_progress(episode, step), 4 * unit)
        row.closed_time = squash(max(0, min(step.end, opens) - max(step.start, closes)), unit)
        row.stranded = squash(opens - step.end if closes < step.end < opens else 0, 4 * unit)


@inlined
def _progress(episode: Episode, step: Row) -> float:
    """By how much a candidate lowers its job's cost to go."""
    operation = episode.shop.operations[step.operation]
    routes = episode.routes
    before = routes.operations[step.operation].cost if operation.grouped else episode.jobs[operation.job].cost_to_go
    return before - cost_after(episode, step)


@inlined
def next_closure(shop: Shop, now: float) -> tuple[int, int]:
    """The period that the stations' next or present closures have in common, or NEVER twice."""
    closes = 0
    opens = NEVER
    station = shop.machines  # the first whose closure is still to be found
    for closure in shop.closures:
        if closure.timeline == station and closure.end > now:
            closes = max(closes, closure.start)
            opens = min(opens, closure.end)
            station += 1
    if shop.stations == 0 or station < shop.machines + shop.stations or closes >= opens:
        return NEVER, NEVER
    return closes, opens


# Regrets


@inlined
def _write_regrets(episode: Episode, graph: Graph) -> None:
    """This meets the edges in the order in which `write_edges` wrote them."""
    shop = episode.shop
    routes = episode.routes
    resource_rate = 1e-9  # of a machine and a pallet, and of a station for half of the time
    for row in range(module_row(shop, 0)):
        if row < shop.machines:
            resource_rate += routes.resources[row].rate / shop.machines
        elif row < pallet_row(shop, 0):
            resource_rate += routes.resources[row].rate / (2 * shop.stations)
        else:
            resource_rate += routes.resources[row].rate / len(shop.pallets)
    machine_edge = 0
    pallet_edge = 0
    for node in episode.nodes[: graph.counts[OPERATIONS]]:
        if not is_unload_only(episode, node):
            unit_cost = shop.unit * (resource_rate + routes.resources[job_row(shop, routes, node.job)].rate)
            machine_edge = _write_machine_regrets(episode, graph, node, unit_cost, machine_edge)
            pallet_edge = _write_pallet_regrets(episode, graph, node, unit_cost, pallet_edge)


@inlined
def _write_machine_regrets(episode: Episode, graph: Graph, node: Row, unit_cost: float, edge: int) -> int:
    """`unit_cost` is that of a unit of waiting. Returns the edge after the node's last."""
    shop = episode.shop
    routes = episode.routes
    operation = shop.operations[node.operation]
    fit = routes.operations[node.operation].fit
    holding = holding_rate(shop, routes, node.job, shop.fits[fit].pallet)
    least = processing_cost(shop, routes, routes.fits[fit].option, holding)
    for option in range(operation.first_option, operation.end_option):
        regret = processing_cost(shop, routes, option, holding) - least
        row_at(graph.machine_weights, edge, MACHINE_EDGE_ROW).regret = squash(regret, unit_cost)
        edge += 1
    return edge


@inlined
def _write_pallet_regrets(episode: Episode, graph: Graph, node: Row, unit_cost: float, edge: int) -> int:
    shop = episode.shop
    routes = episode.routes
    operation = shop.operations[node.operation]
    fixed = fixed_fit(episode, node)
    least = routes.operations[node.operation].cost
    for index in range(operation.first_fit, operation.end_fit):
        fit = shop.fits[index]
        if fit.pallet == NONE or (fixed != NONE and index != fixed):
            continue
        route = routes.fits[index]
        rate = holding_rate(shop, routes, node.job, fit.pallet) + clamping_rate(shop, routes, fit, route.option)
        row = row_at(graph.pallet_weights, edge, PALLET_EDGE_ROW)
        row.regret = squash(route.cost + fit.load * rate - least, unit_cost)
        row.regret_if_kept = squash(route.cost - shop.pallets[fit.pallet].unload * rate - least, unit_cost)
        if (operation.reclamp or shop.bound) and fixed == NONE:
            row.regret_if_kept = LIMIT
        row.hold = squash(shop.options[route.option].time + route.stay, shop.unit)
        edge += 1
    return edge


# Forecasts along the cheapest routes


@inlined
def _next_on_route(episode: Episode, index: int, fit: int) -> tuple[int, int]:
    """The operation after one on a fit, and its fit on the cheapest route. The fit is NONE after the last."""
    operation = episode.shop.operations[index]
    if operation.last:
        return index, NONE
    if episode.routes.fits[fit].keeps:
        return operation.following, episode.shop.fits[fit].onward
    return operation.following, episode.routes.operations[operation.following].fit


@inlined
def _first_on_route(episode: Episode, node: Row) -> int:
    """The fit of a node's operation on its job's cheapest route, or NONE if only the unload is left."""
    if is_unload_only(episode, node):
        return NONE
    progress = episode.partial.jobs[node.job]
    stays = progress.held != NONE and (progress.pending == NONE or episode.routes.fits[progress.pending].keeps)
    return progress.held if node.is_ready and stays else episode.routes.operations[node.operation].fit


@inlined
def _presence(episode: Episode, ahead: float) -> float:
    """How much work counts that comes so long from now."""
    return 1 / (1 + (ahead / (HALF_AHEAD * episode.shop.unit)) ** 2)


@inlined
def _add_incoming(episode: Episode, graph: Graph, node: Row) -> None:
    shop = episode.shop
    index = node.operation
    fit = _first_on_route(episode, node)
    ahead = float(node.earliest - episode.status[0].now)
    for _ in range(ROUTE_AHEAD):
        if fit == NONE:
            break
        option = shop.options[episode.routes.fits[fit].option]
        time = option.time + episode.routes.operations[index].clamping
        presence = _presence(episode, ahead)
        row_at(graph.machines, option.machine, MACHINE_ROW).incoming += presence * option.time
        if shop.fits[fit].pallet != NONE:
            row_at(graph.pallets, shop.fits[fit].pallet, PALLET_ROW).incoming += presence * time
        ahead += time
        index, fit = _next_on_route(episode, index, fit)


@inlined
def _write_feeding(episode: Episode, graph: Graph, node: Row, row: Row) -> None:
    shop = episode.shop
    index = node.operation
    fit = _first_on_route(episode, node)
    ahead = 0.0
    feeds = 0.0
    feeds_idle = 0.0
    for _ in range(ROUTE_AHEAD):
        if fit == NONE:
            break
        option = shop.options[episode.routes.fits[fit].option]
        presence = _presence(episode, ahead)
        machine = row_at(graph.machines, option.machine, MACHINE_ROW)
        feeds += presence * machine.price * option.time / shop.unit
        feeds_idle += presence * machine.price * _idleness(shop, machine)
        if shop.fits[fit].pallet != NONE:
            pallet = row_at(graph.pallets, shop.fits[fit].pallet, PALLET_ROW)
            feeds += presence * pallet.price * option.time / shop.unit
            feeds_idle += presence * pallet.price * _idleness(shop, pallet)
        ahead += option.time + episode.routes.operations[index].clamping
        index, fit = _next_on_route(episode, index, fit)
    row.feeds = squash(feeds, 2)
    row.feeds_idle = squash(feeds_idle, 1)


@inlined
def _idleness(shop: Shop, resource: Row) -> float:
    return 2 / (1 + (resource.free + resource.incoming / shop.unit) ** 2 / 2)


@inlined
def _write_operations(episode: Episode, graph: Graph, mean_weight: float) -> None:
    shop = episode.shop
    status = episode.status[0]
    for index in range(graph.counts[OPERATIONS]):
        node = episode.nodes[index]
        job = shop.jobs[node.job]
        forecast = episode.jobs[node.job]
        row = row_at(graph.operations, index, OPERATION_ROW)
        own = current_fit(episode.partial.jobs[node.job]) if node.is_ready else NONE
        graph.operation_links[index, OWN_PALLET] = NONE if own == NONE else shop.fits[own].pallet
        time_left = 0
        if not is_unload_only(episode, node):
            time_left = shop.operations[node.operation].time_left + min_clamping(shop, node.operation, NONE) + job.tail
        row.time_left = squash(time_left, 4 * shop.unit)
        if node.is_ready:
            _write_feeding(episode, graph, node, row)
        else:
            row.feeds = row.feeds_idle = 0
        if shop.by_tardiness:
            row.deadline = squash(job.target - status.now, 4 * shop.unit)
            row.weight = squash(job.stake, mean_weight)
            row.due_slack = squash(open_time(shop, status.now, float(job.target)) - forecast.work, 4 * shop.unit)
            row.lateness_by_rank = squash(forecast.lateness_by_rank, 4 * shop.unit)
            row.lateness_by_due = squash(forecast.lateness_by_due, 4 * shop.unit)
        else:
            row.deadline = squash(status.horizon, 4 * shop.unit)
            row.weight = row.due_slack = row.lateness_by_rank = row.lateness_by_due = 0
