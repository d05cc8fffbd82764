"""A constraint programming model, solved by CP-SAT from a complete hint."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from ortools.sat.python import cp_model

from baselines.deadline import Deadline
from baselines.exact import Clamping, Expression, Phase, ShopModel, Step, rows, solve, total
from baselines.rules import Rule, dispatch
from baselines.shift import left_shift
from pas_env.compiled import NONE, Row, Table
from pas_env.instance import Feature
from pas_env.method import Result, Run
from pas_env.packing import pack
from pas_env.plan import to_plan, to_schedule
from pas_env.shop import Shop
from pas_env.state import ShopState
from pas_env.timing import ANY

__all__ = ["cpsat"]

DEFAULT_SECONDS = 60

# The hint replaces first-solution heuristics. Here probing, the LP and some propagators cost more than they bring.
COMMON = """
    cp_model_probing_level: 0  symmetry_level: 0  max_presolve_iterations: 1  use_feasibility_jump: false
    use_precedences_in_disjunctive_constraint: false  use_disjunctive_constraint_in_cumulative: false
    lns_initial_deterministic_limit: 0.003  ignore_subsolvers: ["graph_*", "rnd_*", "rins*", "feasibility_pump"]
"""
TREE = "num_workers: 1  linearization_level: 0"
NEIGHBOURHOODS = "interleave_search: true  use_lns_only: true  linearization_level: 0"
FEW_WORKERS = 'num_full_subsolvers: 1  subsolvers: "no_lp"  linearization_level: 0'
MANY_WORKERS = 8  # from here on, the solver's own mix of tree searches has room
TREE_SHARE = 0.25
LARGEST_TREE = 1000  # operations; beyond, tree search only takes time and memory


def cpsat(state: ShopState, run: Run) -> Result:
    """Improve on `run.start`, or else on the schedule of `rule`, until it is proved optimal or the budget ends."""
    state.instance.require_only({Feature.WEIGHTED_TARDINESS}, "cpsat")
    shop = pack(state)
    start = run.start or dispatch(Rule.REGRET, state, run).schedule
    assert start is not None
    hint = to_plan(state, shop, start)
    left_shift(shop, hint)
    known = to_schedule(state, shop, hint)
    run.report(known.objective(state.instance))
    return solve(state, run, IntervalModel(shop, Deadline(run, shop, DEFAULT_SECONDS), hint), known)


class IntervalModel(ShopModel):
    """Activities and pallet holds as intervals. Each variable is made with its value in the hinted plan."""

    def __init__(self, shop: Shop, deadline: Deadline, hint: Table) -> None:
        super().__init__(shop, deadline)
        self.hint = rows(hint)
        # Stations are interchangeable, and can be assigned afterwards, unless one of them closes later on.
        self.pooled = all(c.start == shop.now for c in self.closures if c.timeline >= shop.machines)
        self.on_timeline: dict[int, list] = defaultdict(list)  # intervals
        self.on_pallet: dict[int, list] = defaultdict(list)
        self.on_any_station: list = []

    def build(self) -> None:
        self.horizon = max(self.shop.fixed_makespan, *(step.unload_end for step in self.hint))
        if self.shop.by_tardiness:
            self.horizon = max(self.horizon, self.serial_horizon())
        for job in self.jobs:
            self._add_job(job)
        self._add_resources()
        objective = self.minimise(self.horizon, self.hint)
        if not self.shop.by_tardiness:
            self._add_load_bounds(objective)

    def phases(self, run: Run) -> list[Phase]:
        """Tree search proves small shops and neighbourhood search improves large ones: side by side, or in turn.

        Only in turn does a run repeat exactly. The solver's own interleaving would starve the neighbourhoods.
        """
        if len(self.operations) > LARGEST_TREE:
            return [Phase(COMMON + NEIGHBOURHOODS)]
        if run.threads > 1 and not run.iterations:
            return [Phase(COMMON + (FEW_WORKERS if run.threads < MANY_WORKERS else ""))]
        return [Phase(COMMON + TREE, TREE_SHARE), Phase(COMMON + NEIGHBOURHOODS)]

    def _add_job(self, job: Row) -> None:
        """The job's steps, each starting where the last ends if it stays on its pallet."""
        indices = range(job.first, job.end)
        fits = [
            self._choice(range(self.operations[index].first_fit, self.operations[index].end_fit), self.hint[index].fit)
            for index in indices
        ]
        arrived = fits[0] if job.loaded else {}  # by fit: whether the workpiece is on that pallet already
        for index, own, following in self.in_time(zip(indices, fits, [*fits[1:], {}], strict=True)):
            kept = self._keeps(index, own, following)
            step = self._step(index, own, arrived, kept)
            self._add_hold(index, step, arrived)
            if index > job.first:
                left = self.steps[-1].unload.end
                self.model.add(step.load.start >= left)
                for stays in arrived.values():
                    self.model.add(step.load.start == left).only_enforce_if(stays)
            self.steps.append(step)
            arrived = {self.fits[fit].onward: keeps for fit, keeps in kept.items()}

    def _keeps(self, index: int, own: Mapping, following: Mapping) -> dict[int, Expression]:
        """By fit: whether this operation and the next both use that pallet."""
        kept = {}
        for fit, chosen in own.items():
            if (onward := self.fits[fit].onward) != NONE:
                keeps = kept[fit] = self._boolean(self.hint[index].keep and self.hint[index].fit == fit)
                self.model.add_bool_and(chosen, following[onward]).only_enforce_if(keeps)
                self.model.add_bool_or(~chosen, ~following[onward], keeps)
        return kept

    def _step(self, index: int, fits: dict, arrived: Mapping, kept: Mapping) -> Step:
        """Processing between a load and an unload. Where either is absent, it has no room to slide."""
        model, operation, hint = self.model, self.operations[index], self.hint[index]
        job, (hold_start, hold_end) = self.jobs[operation.job], self._hinted_hold(index)
        options = self._choice(range(operation.first_option, operation.end_option), hint.option)
        start, end = self._time(hint.start), self._time(hint.end)
        times = {option: self.options[option].time for option in options}
        model.add(end == start + self._length(times, options, hint.option))
        for option, chosen in options.items():
            interval = model.new_optional_fixed_size_interval_var(start, times[option], chosen, "")
            self.on_timeline[self.options[option].machine].append(interval)

        loads, unloads = {fit: self.fits[fit].load for fit in fits}, {fit: self.fits[fit].unload for fit in fits}
        load, is_loaded = self._clamping(loads, fits, arrived, hint.fit, hint.load_station, hold_start, hint.load_end)
        unload, is_unloaded = self._clamping(
            unloads, fits, kept, hint.fit, hint.unload_station, hint.unload_start, hold_end
        )
        if index == job.first:
            model.add(load.start == job.ready if job.loaded else load.start >= job.ready)
        if index > job.first or not job.loaded:
            model.add(load.start == start).only_enforce_if(~is_loaded)
        model.add(load.end == start).only_enforce_if(~is_loaded)
        model.add(load.end <= start)
        model.add(end <= unload.start)
        model.add(end == unload.start).only_enforce_if(~is_unloaded)
        model.add(end == unload.end).only_enforce_if(~is_unloaded, *(~keeps for keeps in kept.values()))
        return Step(options, fits, start, end, load, unload)

    def _clamping(
        self, times: Mapping, fits: Mapping, spared: Mapping, fit: int, station: int, start: int, end: int
    ) -> tuple[Clamping, Expression]:
        """A load or unload, and whether it needs a station. The last four arguments are its hint."""
        model = self.model
        pallets = {fit: chosen - spared.get(fit, 0) for fit, chosen in fits.items()}
        time = total(times[fit] * pallets[fit] for fit in fits)
        clamping, present = (
            Clamping(self._time(start), self._time(end), pallets, time, {}),
            self._boolean(station != NONE),
        )
        model.add(present == total(pallets[fit] for fit in fits if times[fit]))
        model.add(clamping.start + time <= clamping.end)
        if not any(times.values()):
            return clamping, present
        span = clamping.start, self._length(times, fits, fit), clamping.end
        self.on_any_station.append(model.new_optional_interval_var(*span, present, ""))
        if self.pooled:
            clamping.stations = {ANY: present}
        else:
            clamping.stations = {other: self._boolean(other == station) for other in range(self.shop.stations)}
            model.add_exactly_one(~present, *clamping.stations.values())
            for other, there in clamping.stations.items():
                self.on_timeline[self.shop.machines + other].append(model.new_optional_interval_var(*span, there, ""))
        return clamping, present

    def _add_hold(self, index: int, step: Step, arrived: Mapping) -> None:
        """The step's share of the time that its pallet is held."""
        operation, (start, end) = self.operations[index], self._hinted_hold(index)
        if self.fits[operation.first_fit].pallet == NONE:
            return
        length = self._integer(cp_model.Domain(operation.least_time, self.horizon), end - start)
        self.model.add(step.load.start + length == step.unload.end)
        self.model.add(length >= self._busy(step))
        for fit, chosen in step.fits.items():
            pallet = self.fits[fit].pallet
            hold = self.model.new_optional_interval_var(step.load.start, length, step.unload.end, chosen, "")
            self.on_pallet[pallet].append(hold)
            if self.pallets[pallet].ready > self.shop.now:
                loaded_here = [chosen, ~arrived[fit]] if fit in arrived else [chosen]
                self.model.add(step.load.start >= self.pallets[pallet].ready).only_enforce_if(loaded_here)

    def _add_resources(self) -> None:
        """One workpiece at a time on each machine, station and pallet."""
        for closure in self.closures:
            closed = self.model.new_fixed_size_interval_var(closure.start, closure.end - closure.start, "")
            self.on_timeline[closure.timeline].append(closed)
            if closure.timeline >= self.shop.machines:
                self.on_any_station.append(closed)
        for intervals in self.on_timeline.values():
            self.model.add_no_overlap(intervals)
        # Unlike no-overlap, a cumulative constraint lets a hold of no length pass. Presolve converts the others.
        for intervals in self.on_pallet.values():
            self.model.add_cumulative(intervals, [1] * len(intervals), 1)
        self.model.add_cumulative(self.on_any_station, [1] * len(self.on_any_station), self.shop.stations)

    def _add_load_bounds(self, makespan: Expression) -> None:
        """Redundant: the work of each machine, each pallet, all pallets and all stations fits before the makespan."""
        machine_work, pallet_work = defaultdict(list), defaultdict(list)
        margins = defaultdict(list)  # by machine: the least time before and after each operation that it could take
        held = []
        for operation, step in self.in_time(zip(self.operations, self.steps, strict=True)):
            job, fits = self.jobs[operation.job], self.fits[operation.first_fit : operation.end_fit]
            before = job.ready + self.operations[job.first].time_left - operation.time_left
            before += 0 if job.loaded else min(fit.load for fit in fits)
            after = operation.time_left - operation.least_time + min(min(f.keep_cost, f.release_cost) for f in fits)
            for option, chosen in step.options.items():
                machine_work[self.options[option].machine].append(self.options[option].time * chosen)
                margins[self.options[option].machine].append((before, after))
            for (index, chosen), fit in zip(step.fits.items(), fits, strict=True):
                clamping = fit.load * step.load.pallets[index] + fit.unload * step.unload.pallets[index]
                pallet_work[fit.pallet].append(operation.least_time * chosen + clamping)
            if fits[0].pallet != NONE:
                held.append(self._busy(step))
        pallet_work.pop(NONE, None)

        for machine, work in self.in_time(machine_work.items()):
            befores, afters = zip(*margins[machine], strict=True)
            self.model.add(min(befores) + total(work) + min(afters) <= makespan)
        span = makespan - min(job.ready for job in self.jobs)
        for work in self.in_time(pallet_work.values()):
            self.model.add(total(work) <= span)
        self.model.add(total(held) <= len(pallet_work) * span)
        self.model.add(total(step.load.time + step.unload.time for step in self.steps) <= self.shop.stations * span)

    def _hinted_hold(self, index: int) -> tuple[int, int]:
        hint, job = self.hint[index], self.jobs[self.operations[index].job]
        start = job.ready if job.loaded and index == job.first else hint.load_start
        return start, self.hint[index + 1].start if hint.keep else hint.unload_end

    def _busy(self, step: Step) -> Expression:
        processing = total(self.options[option].time * chosen for option, chosen in step.options.items())
        return step.load.time + processing + step.unload.time

    def _choice(self, choices: Collection[int], hinted: int) -> dict[int, Expression]:
        chosen = {choice: self._boolean(choice == hinted) for choice in choices}
        self.model.add_exactly_one(chosen.values())
        return chosen

    def _length(self, times: Mapping[int, int], chosen: Mapping[int, Expression], hinted: int) -> Expression:
        """The time of whichever choice is made."""
        values = sorted(set(times.values()))
        if len(values) == 1:
            return values[0]
        length = self._integer(cp_model.Domain.from_values(values), times[hinted])
        self.model.add(length == total(time * chosen[choice] for choice, time in times.items()))
        return length

    def _time(self, hinted: int) -> Expression:
        return self._integer(cp_model.Domain(self.shop.now, self.horizon), hinted)

    def _integer(self, domain: cp_model.Domain, hinted: int) -> Expression:
        variable = self.model.new_int_var_from_domain(domain, "")
        self.model.add_hint(variable, hinted)
        return variable

    def _boolean(self, hinted: bool) -> Expression:
        variable = self.model.new_bool_var("")
        self.model.add_hint(variable, hinted)
        return variable
