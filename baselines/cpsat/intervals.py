"""The constraint model of a shop without changeovers: activities and pallet holds as intervals.

Each operation has a load, a processing and an unload, and holds its pallet from the first to the last. Where the
workpiece stays on its pallet, the unload and the next load are absent, and the two holds touch. The rules of clamping
come from the packed shop: a fit has the times and the stations of its load and unload, and says whether the workpiece
can stay.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from baselines.common.deadline import Deadline
from baselines.cpsat.load_bounds import add_load_bounds, busy_time
from baselines.exact.model import Clamping, Expression, Period, Phase, ShopModel, Step, rows, total
from pas_env.engine.compiled import NONE, Row
from pas_env.engine.plan import to_plan
from pas_env.engine.shop import Shop
from pas_env.engine.timing import ANY
from pas_env.model.method import Run
from pas_env.model.schedule import Schedule
from pas_env.model.state import ShopState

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
# Up to here the tree needs no help. And on so small a model, the presolve of a neighbourhood has been seen to loop for
# ever in OR-Tools 9.15, where nothing can stop it.
MAX_TINY_OPERATIONS = 20
MAX_TREE_OPERATIONS = 1000  # beyond, tree search only takes time and memory
# With due dates and closed periods, that size comes sooner, and the solver's first neighbourhoods are too large.
MAX_TREE_OPERATIONS_WITH_SHIFTS = 100
SMALL_NEIGHBOURHOODS = "lns_initial_difficulty: 0.1 "


class ClampingHint(NamedTuple):
    """A load or an unload in the hinted plan."""

    fit: int
    station: int
    takes_time: bool
    start: int
    end: int


class IntervalModel(ShopModel):
    """The model, in which each variable is made with its value in the schedule `start` as a hint.

    An operation on a path that is not taken keeps its place in the job, with no option and no length.
    """

    def __init__(self, state: ShopState, shop: Shop, deadline: Deadline, start: Schedule) -> None:
        super().__init__(state, shop, deadline)
        plan = rows(to_plan(state, shop, start))
        self.hint = [step for job in self.jobs for step in self._fill_skipped(plan[job.first : job.end])]
        self.horizon = max([shop.fixed_makespan, *(step.unload_end for step in self.hint)])
        if shop.by_tardiness:
            self.horizon = max(self.horizon, self.serial_horizon())
        self.station_sets = [np.flatnonzero(eligible).tolist() for eligible in shop.eligible]
        self.performed: dict[int, Expression] = {}  # by operation on an alternative path: 1 if it is done
        self.on_timeline: dict[int, list] = defaultdict(list)  # intervals
        self.on_pallet: dict[int, list] = defaultdict(list)
        self.on_any_station: list = []

    def build(self) -> None:
        self.drop_closures_after(self.horizon)
        self.pools_stations = self._stations_are_interchangeable()
        for job in self.jobs:
            self._add_paths(job)
            self._add_job(job)
        self._add_assembly()
        if self.shop.bound:
            self._add_binding()
        self.add_resources()
        objective = self.minimise(self.horizon, self.hint)
        if not self.shop.by_tardiness:
            add_load_bounds(self, objective, self.performed)

    def phases(self, run: Run) -> list[Phase]:
        """Tree search proves small shops and neighbourhood search improves large ones: side by side, or in turn.

        Only in turn does a run repeat exactly. The solver's own interleaving would starve the neighbourhoods.
        """
        if len(self.operations) <= MAX_TINY_OPERATIONS:
            return [Phase(COMMON + TREE)]
        has_shifts = self.shop.by_tardiness and self.state.instance.calendar
        if has_shifts and len(self.operations) > MAX_TREE_OPERATIONS_WITH_SHIFTS:
            return [Phase(COMMON + SMALL_NEIGHBOURHOODS + NEIGHBOURHOODS)]
        if len(self.operations) > MAX_TREE_OPERATIONS:
            return [Phase(COMMON + NEIGHBOURHOODS)]
        if run.threads == 1 or run.iterations:
            return [Phase(COMMON + TREE, TREE_SHARE), Phase(COMMON + NEIGHBOURHOODS)]
        if run.threads < MANY_WORKERS:
            return [Phase(COMMON + FEW_WORKERS)]
        return [Phase(COMMON)]

    def block_of(self, step: Row) -> tuple[int, int]:
        """From when to when a step of a plan occupies its machine."""
        if self.shop.on_machine:
            return step.load_start, step.unload_end
        return step.start, step.end

    def _fill_skipped(self, steps: list[Row]) -> Iterator[Row]:
        """A job's hinted steps, with times for those on the paths that it does not take."""
        time = min(step.load_start for step in steps if step.option != NONE)
        for step in steps:
            if step.option == NONE:
                times = dict.fromkeys(("load_start", "load_end", "start", "end", "unload_start", "unload_end"), time)
                fit = self.operations[step.operation].first_fit
                yield step._replace(fit=fit, load_station=NONE, unload_station=NONE, **times)
            else:
                time = max(time, step.unload_end)
                yield step

    def _stations_are_interchangeable(self) -> bool:
        """Whether the stations can be one cumulative resource, and be assigned afterwards.

        They can if each is eligible for all work, and none closes while another stays open.
        """
        if not self.shop.eligible.all():
            return False
        closures = [closure for closure in self.closures if closure.timeline >= self.shop.machines]
        starts = np.sort([closure.start for closure in closures])
        ends = np.sort([closure.end for closure in closures])
        closings = starts[starts >= self.shop.now]
        closed = np.searchsorted(starts, closings, "right") - np.searchsorted(ends, closings, "right")
        return bool((closed == self.shop.stations).all())

    # The jobs

    def _add_paths(self, job: Row) -> None:
        """Of each set of alternatives, exactly one path is taken."""
        for index in range(job.first, job.end):
            operation = self.operations[index]
            if operation.sibling == NONE or operation.grouped or index in self.performed:
                continue
            heads = [index]  # the first operation of each path
            while self.operations[heads[-1]].sibling != NONE:
                heads.append(self.operations[heads[-1]].sibling)
            hinted = next(head for head in heads if self.hint[head].option != NONE)
            paths = self._choice(heads, hinted)
            after_paths = self.operations[heads[1] - 1].following
            for head, end in pairwise([*heads, after_paths]):
                self.performed |= dict.fromkeys(range(head, end), paths[head])

    def _add_job(self, job: Row) -> None:
        """The job's steps in their order. Where it stays on its pallet, one hold starts as the last one ends."""
        indices = range(job.first, job.end)
        fits = {index: self._choice(self.fits_of(self.operations[index]), self.hint[index].fit) for index in indices}
        stages = self.stages(job)
        predecessors = {index: before for before, stage in pairwise([range(0), *stages]) for index in stage}
        arrives_on = fits[job.first] if job.loaded else {}  # by fit: whether the workpiece is on that pallet already
        for index in self.until_deadline(indices):
            stays_on = self._stays(index, fits[index], fits.get(index + 1, {}))
            step = self._step(index, fits[index], arrives_on, stays_on)
            self.steps.append(step)
            self._add_hold(index, step, arrives_on)
            if not predecessors[index]:
                self.model.add(step.load.start == job.ready if job.loaded else step.load.start >= job.ready)
            for before in predecessors[index]:
                previous_end = self.steps[before].unload.end
                self.model.add(step.load.start >= previous_end)
                for stayed in arrives_on.values():
                    self.model.add(step.load.start == previous_end).only_enforce_if(stayed)
            arrives_on = {self.fits[fit].onward: stays for fit, stays in stays_on.items()}
        for stage in stages:
            if len(stage) > 1:
                self._add_group(stage)

    def _add_group(self, group: range) -> None:
        """The operations of an any-order group do not overlap."""
        self.model.add_no_overlap(
            self.model.new_optional_fixed_size_interval_var(step.start, self.options[option].time, chosen, "")
            for step in self.steps[group.start : group.stop]
            for option, chosen in step.options.items()
        )

    def _add_assembly(self) -> None:
        """A job starts after its parts have ended."""
        for part in self.jobs:
            if part.whole != NONE:
                for last, first in product(self.stages(part)[-1], self.stages(self.jobs[part.whole])[0]):
                    self.model.add(self.steps[last].unload.end <= self.steps[first].load.start)

    def _add_binding(self) -> None:
        """A bound pallet has one machine for its home, and is used nowhere else."""
        machines = range(len(self.state.instance.machines))  # A leftover's spare machine is no pallet's home.
        hinted_homes = {
            self.fits[step.fit].pallet: self.options[step.option].machine
            for step in self.hint
            if step.option != NONE and self.options[step.option].machine in machines
        }
        homes = []  # by pallet and machine: 1 if it is bound there
        for index, pallet in enumerate(self.pallets):
            choices = [pallet.home] if pallet.bound else machines
            homes.append(self._choice(choices, hinted_homes.get(index, max(0, pallet.home))))

        for operation, step in self.until_deadline(zip(self.operations, self.steps, strict=True)):
            machine_of = {option: self.options[option].machine for option in step.options}
            usable = dict.fromkeys(machine_of.values())
            if not self.has_pallets(operation) or max(usable) not in machines:
                continue
            for fit, chosen in step.fits.items():
                home = homes[self.fits[fit].pallet]
                self.model.add_bool_or(~chosen, *(home[machine] for machine in usable if machine in home))
                for option, machine in machine_of.items():
                    self.model.add_bool_or(~chosen, ~step.options[option], home.get(machine, False))

    # One operation

    def _stays(self, index: int, fits: Mapping, next_fits: Mapping) -> dict[int, Expression]:
        """By fit: whether the workpiece stays on that pallet. It does if it can, and both operations choose it."""
        hint = self.hint[index]
        stays_on = {}
        for fit, chosen in fits.items():
            onward = self.fits[fit].onward
            if onward != NONE:
                stays = self.boolean(hint.keep and hint.fit == fit)
                self.model.add_bool_and(chosen, next_fits[onward]).only_enforce_if(stays)
                self.model.add_bool_or(~chosen, ~next_fits[onward], stays)
                stays_on[fit] = stays
        return stays_on

    def _step(self, index: int, fits: dict, arrives_on: Mapping, stays_on: Mapping) -> Step:
        """Processing between a load and an unload. Where either is absent, its times are those of the processing."""
        model = self.model
        hint = self.hint[index]
        options, start, end = self._processing(index)

        hold_start, hold_end = self._hinted_hold(index)
        load_times = {fit: self.fits[fit].load for fit in fits}
        load_hint = ClampingHint(
            hint.fit, hint.load_station, hint.load_start < hint.load_end, hold_start, hint.load_end
        )
        load, has_load = self._clamping(load_times, fits, arrives_on, load_hint)
        unload_times = {fit: self.fits[fit].unload for fit in fits}
        unloads = hint.unload_start < hint.unload_end
        unload_hint = ClampingHint(hint.fit, hint.unload_station, unloads, hint.unload_start, hold_end)
        unload, has_unload = self._clamping(unload_times, fits, stays_on, unload_hint)

        job = self.jobs[self.operations[index].job]
        if index > job.first or not job.loaded:
            model.add(load.start == start).only_enforce_if(~has_load)
        model.add(load.end == start).only_enforce_if(~has_load)
        model.add(load.end <= start)
        model.add(end <= unload.start)
        model.add(end == unload.start).only_enforce_if(~has_unload)
        # If the workpiece stays, `unload.end` stretches the hold to the next operation.
        model.add(end == unload.end).only_enforce_if(~has_unload, *(~stays for stays in stays_on.values()))
        step = Step(options, fits, start, end, load, unload, Period(start, end))
        if self.shop.on_machine:
            self._add_block(step, hint, has_load, has_unload)
        return step

    def _processing(self, index: int) -> tuple[dict[int, Expression], Expression, Expression]:
        """The choice among an operation's options, and the start and the end of its processing."""
        hint = self.hint[index]
        options = self._choice(self.options_of(self.operations[index]), hint.option, self.performed.get(index))
        start = self._time(hint.start)
        end = self._time(hint.end)
        times = {option: self.options[option].time for option in options}
        if index in self.performed:
            length = self._length(times | {NONE: 0}, options | {NONE: 0}, hint.option)
        else:
            length = self._length(times, options, hint.option)
        self.model.add(end == start + length)
        if not self.shop.on_machine:
            for option, chosen in options.items():
                interval = self.model.new_optional_fixed_size_interval_var(start, times[option], chosen, "")
                self.on_timeline[self.options[option].machine].append(interval)
        return options, start, end

    def _add_block(self, step: Step, hint: Row, has_load: Expression, has_unload: Expression) -> None:
        """With clamping on the machine, the load and the unload adjoin the processing and occupy the machine too."""
        model = self.model
        block = Period(self._time(hint.load_start), self._time(hint.unload_end))
        step.block = block
        max_clamping = max(self.fits[fit].load + self.fits[fit].unload for fit in step.fits)
        hinted_clamping = (hint.start - hint.load_start) + (hint.unload_end - hint.end)
        clamping = self.integer(cp_model.Domain(0, max_clamping), hinted_clamping)
        model.add(clamping == step.load.time + step.unload.time)
        model.add(block.start + step.load.time == step.start)
        model.add(block.end == step.end + step.unload.time)
        model.add(step.load.start == block.start).only_enforce_if(has_load)
        model.add(step.unload.end == block.end).only_enforce_if(has_unload)
        for option, chosen in step.options.items():
            length = clamping + self.options[option].time
            interval = model.new_optional_interval_var(block.start, length, block.end, chosen, "")
            self.on_timeline[self.options[option].machine].append(interval)

    def _clamping(
        self, times: Mapping[int, int], fits: Mapping, skipped: Mapping, hint: ClampingHint
    ) -> tuple[Clamping, Expression]:
        """A load or an unload, and whether it takes any time.

        By fit, `times` says how long it takes, `fits` whether that pallet is chosen, and `skipped` whether the
        workpiece stays on it.
        """
        model = self.model
        pallets = {fit: chosen - skipped.get(fit, 0) for fit, chosen in fits.items()}
        time = total(times[fit] * pallets[fit] for fit in fits)
        clamping = Clamping(self._time(hint.start), self._time(hint.end), pallets, time, {})
        present = self.boolean(hint.takes_time)
        model.add(present == total(pallets[fit] for fit in fits if times[fit]))
        model.add(clamping.start + time <= clamping.end)
        if self.shop.on_machine or not any(times.values()):
            return clamping, present

        length = self._length(times, fits, hint.fit)
        self.on_any_station.append(model.new_optional_interval_var(clamping.start, length, clamping.end, present, ""))
        if self.pools_stations:
            clamping.stations = {ANY: present}
            return clamping, present

        eligible = self.station_sets[self.fits[hint.fit].stations]  # the same for all of an operation's fits
        clamping.stations = {station: self.boolean(station == hint.station) for station in eligible}
        model.add_exactly_one(~present, *clamping.stations.values())
        for station, chosen in clamping.stations.items():
            interval = model.new_optional_interval_var(clamping.start, length, clamping.end, chosen, "")
            self.on_timeline[self.shop.machines + station].append(interval)
        return clamping, present

    def _add_hold(self, index: int, step: Step, arrives_on: Mapping) -> None:
        """The step's share of the time that its pallet is held. No load starts before the pallet is ready."""
        model = self.model
        operation = self.operations[index]
        if not self.has_pallets(operation):
            return
        hinted_start, hinted_end = self._hinted_hold(index)
        length = self.integer(cp_model.Domain(operation.least_time, self.horizon), hinted_end - hinted_start)
        model.add(step.load.start + length == step.unload.end)
        model.add(length >= busy_time(self, step))
        for fit, chosen in step.fits.items():
            pallet = self.fits[fit].pallet
            hold = model.new_optional_interval_var(step.load.start, length, step.unload.end, chosen, "")
            self.on_pallet[pallet].append(hold)
            if self.pallets[pallet].ready > self.shop.now:
                loaded_here = [chosen, ~arrives_on[fit]] if fit in arrives_on else [chosen]
                model.add(step.load.start >= self.pallets[pallet].ready).only_enforce_if(loaded_here)

    def _hinted_hold(self, index: int) -> tuple[int, int]:
        """From when to when a step holds its pallet in the hint."""
        hint = self.hint[index]
        job = self.jobs[self.operations[index].job]
        start = job.ready if job.loaded and index == job.first else hint.load_start
        end = self.hint[index + 1].start if hint.keep else hint.unload_end
        return start, end

    # The resources

    def add_resources(self) -> None:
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

    # Hinted variables

    def _choice(self, choices: Collection[int], hinted: int, needed: Expression = None) -> dict[int, Expression]:
        """A Boolean for each choice. Exactly one is 1, or none where it turns out not to be `needed`."""
        chosen = {choice: self.boolean(choice == hinted) for choice in choices}
        literals = list(chosen.values())
        if needed is not None:
            literals.append(~needed)
        self.model.add_exactly_one(literals)
        return chosen

    def _length(self, times: Mapping[int, int], chosen: Mapping[int, Expression], hinted: int) -> Expression:
        """The time of whichever choice is made."""
        values = sorted(set(times.values()))
        if len(values) == 1:
            return values[0]
        length = self.integer(cp_model.Domain.from_values(values), times[hinted])
        self.model.add(length == total(time * chosen[choice] for choice, time in times.items()))
        return length

    def _time(self, hinted: int) -> Expression:
        """A time from now to the horizon."""
        return self.integer(cp_model.Domain(self.shop.now, self.horizon), hinted)

    def integer(self, domain: cp_model.Domain, hinted: int) -> Expression:
        """A new integer variable with its hint."""
        variable = self.model.new_int_var_from_domain(domain, "")
        self.model.add_hint(variable, hinted)
        return variable

    def boolean(self, hinted: bool) -> Expression:
        """A new Boolean variable with its hint."""
        variable = self.model.new_bool_var("")
        self.model.add_hint(variable, hinted)
        return variable
