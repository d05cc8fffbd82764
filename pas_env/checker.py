"""Whether a schedule keeps the rules of `docs/problem.md`. Shares no code with anything that makes schedules."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

from pas_env.instance import Instance, Job, Operation
from pas_env.schedule import Activity, Kind, Schedule
from pas_env.state import ShopState

__all__ = ["Violation", "check"]

Rule = Literal[
    "missing",
    "surplus",
    "machine",
    "pallet",
    "station",
    "duration",
    "pause",
    "release",
    "precedence",
    "overlap",
    "clamping",
    "binding",
    "module",
    "fixed",
    "now",
    "outage",
]


@dataclass(frozen=True)
class Violation:
    rule: Rule
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


def check(problem: ShopState | Instance, schedule: Schedule) -> list[Violation]:
    """Every rule that `schedule` breaks. It is feasible if there is none."""
    state = problem if isinstance(problem, ShopState) else ShopState(problem)
    return _Inspection(state, schedule).run()


class _Use(NamedTuple):
    """A period in which a resource serves one workpiece, and the activity that opens it."""

    start: int
    end: int
    activity: Activity


class _Inspection:
    """Follows each job through its activities, noting what it uses, and then looks at each resource."""

    def __init__(self, state: ShopState, schedule: Schedule) -> None:
        self.state, self.instance = state, state.instance
        self.pallets = {pallet.name: pallet for pallet in self.instance.pallets}
        self.modules = {module.name: module for module in self.instance.modules}
        # A load or unload of no time may be listed or left out.
        self.activities = [a for a in schedule.activities if _matters(a)]
        self.unclaimed: dict[tuple[str, int, Kind], list[Activity]] = defaultdict(list)
        for activity in sorted(self.activities, key=lambda activity: activity.start):
            self.unclaimed[activity.job, activity.operation, activity.kind].append(activity)
        self.uses: dict[str, list[_Use]] = defaultdict(list)
        self.processes: list[Activity] = []
        self.violations: list[Violation] = []

    def run(self) -> list[Violation]:
        for job in self.instance.jobs:
            self.check_job(job)
        self.check_unclaimed()
        self.check_overlaps()
        self.check_instants()
        if self.instance.pallet_binding == "machine":
            self.check_binding()
        if self.modules:
            self.check_module_changes()
        self.check_state()
        return self.violations

    def report(self, rule: Rule, activity: Activity, cause: str) -> None:
        self.violations.append(Violation(rule, f"{activity} {_where(activity)}: {cause}"))

    def check_job(self, job: Job) -> None:
        processes = [self.claim_process(job, number, operation) for number, operation in enumerate(job.operations, 1)]
        self.processes += filter(None, processes)
        runs: list[list[Activity]] = []  # consecutive operations between one load and one unload
        for before, process in pairwise([None, *processes]):
            if process is None:
                continue
            if before and process.pallet == before.pallet and self.instance.pallet_binding == "none":
                runs[-1].append(process)
            else:
                runs.append([process])
        chain = [activity for run in runs for activity in self.claim_run(job, run)]
        if chain and chain[0].start < job.release:
            self.report("release", chain[0], f"the job is released at {job.release}")
        for earlier, later in pairwise(chain):
            if later.start < earlier.end:
                cause = f"the {earlier.kind} of operation {earlier.operation} ends only at {earlier.end}"
                self.report("precedence", later, cause)

    def claim_process(self, job: Job, number: int, operation: Operation) -> Activity | None:
        times: dict[tuple[str, str | None], int] = {(name, None): time for name, time in operation.machines.items()}
        times |= {(c.machine, c.module): c.time for c in operation.configurations}
        process, worked = self.claim(job, number, "process")
        if process is None:
            return None
        time = times.get((process.resource, process.module))
        if time is None:
            ways = (f"{machine} with {module}" if module else machine for machine, module in times)
            self.report("machine", process, f"the operation needs {' or '.join(ways)}")
        elif worked != time:
            self.report("duration", process, f"it lasts {worked} and must last {time}")
        if process.pallet not in (operation.pallets or [None]):
            needed = " or ".join(operation.pallets) or "none"
            self.report("pallet", process, f"its pallet is {process.pallet or 'none'}, and must be {needed}")
        return process

    def claim_run(self, job: Job, run: list[Activity]) -> list[Activity]:
        """The run with its load and unload. The pallet is held throughout."""
        pallet = self.pallets.get(run[0].pallet or "")
        if pallet is None:
            return run
        load = self.claim_clamping(job, run[0], "load", pallet.load)
        unload = self.claim_clamping(job, run[-1], "unload", pallet.unload)
        chain = [activity for activity in (load, *run, unload) if activity]
        self.uses[pallet.name].append(_Use(chain[0].start, chain[-1].end, chain[0]))
        return chain

    def claim_clamping(self, job: Job, process: Activity, kind: Kind, time: int) -> Activity | None:
        if time == 0:
            return None
        clamping, worked = self.claim(job, process.operation, kind)
        if clamping is None:
            return None
        if worked != time:
            self.report("duration", clamping, f"it lasts {worked} and must last {time}")
        if clamping.pallet != process.pallet:
            self.report("pallet", clamping, f"its pallet is {clamping.pallet or 'none'}, and must be {process.pallet}")
        first, second = (clamping, process) if kind == "load" else (process, clamping)
        if self.instance.clamping == "station":
            if clamping.resource not in self.instance.stations:
                self.report("station", clamping, f"{clamping.resource} is not a station")
        elif clamping.resource != process.resource or not self.is_down(process.resource, first.end, second.start):
            self.report("clamping", clamping, f"it must adjoin the processing {_where(process)}")
        return clamping

    def claim(self, job: Job, number: int, kind: Kind) -> tuple[Activity | None, int]:
        """An activity that the rules call for, joined up if outages have cut it in pieces, and its working time."""
        pieces = self.unclaimed.pop((job.name, number, kind), None)
        if not pieces:
            self.violations.append(Violation("missing", f"job {job.name}, operation {number}: it has no {kind}"))
            return None, 0
        whole, *later = pieces
        worked = whole.end - whole.start
        for piece in later:
            if piece.start < whole.end or replace(piece, start=whole.start, end=whole.end) != whole:
                self.report("surplus", piece, f"the operation already has a {kind} {_where(whole)}")
                continue
            if not self.is_down(piece.resource, whole.end, piece.start):
                self.report("pause", piece, f"it was interrupted at {whole.end}, and {piece.resource} is not down")
            whole, worked = replace(whole, end=piece.end), worked + piece.end - piece.start
        self.uses[whole.resource].append(_Use(whole.start, whole.end, whole))
        return whole, worked

    def is_down(self, resource: str, start: int, end: int) -> bool:
        """Whether outages cover all of a period. They do cover an empty one."""
        for outage in sorted(self.state.closed, key=lambda outage: outage.start):
            if outage.resource == resource and outage.start <= start < outage.end:
                start = outage.end
        return start >= end

    def check_unclaimed(self) -> None:
        lengths = {job.name: len(job.operations) for job in self.instance.jobs}
        for (job, number, kind), activities in self.unclaimed.items():
            for activity in activities:
                if not 1 <= number <= lengths.get(job, 0):
                    self.report("surplus", activity, "the instance has no such operation")
                elif kind in ("mount", "unmount"):
                    self.check_mounting(activity)
                else:
                    self.report("surplus", activity, f"no {kind} is due here")

    def check_mounting(self, activity: Activity) -> None:
        """A schedule need not list its mounts and unmounts, but those that it lists must be right."""
        module = self.modules.get(activity.module or "")
        if module is None or activity.resource not in self.instance.machines:
            self.report("module", activity, "it must name one of the shop's modules and one of its machines")
            return
        time = module.mount if activity.kind == "mount" else module.unmount
        if activity.end - activity.start != time:
            self.report("duration", activity, f"it lasts {activity.end - activity.start} and must last {time}")
        for resource in (activity.resource, module.name):
            self.uses[resource].append(_Use(activity.start, activity.end, activity))

    def check_overlaps(self) -> None:
        for process in self.processes:
            if process.module:
                self.uses[process.module].append(_Use(process.start, process.end, process))
        for resource, uses in self.uses.items():
            latest = None  # of the uses so far, the one that ends last
            for use in sorted((use for use in uses if use.start < use.end), key=lambda use: use.start):
                if latest and use.start < latest.end:
                    self.report_overlap(use.activity, resource, latest)
                if not latest or use.end > latest.end:
                    latest = use

    def check_instants(self) -> None:
        """Processing that takes no time still interrupts its machine, so it cannot lie within other work."""
        for process in self.processes:
            if process.start == process.end:
                for use in self.uses[process.resource]:
                    if use.start < process.start < use.end:
                        self.report_overlap(process, process.resource, use)

    def report_overlap(self, activity: Activity, resource: str, use: _Use) -> None:
        self.report("overlap", activity, f"{resource} serves job {use.activity.job} from {use.start} to {use.end}")

    def check_binding(self) -> None:
        homes: dict[str, str] = {}
        for process in sorted(self.processes, key=lambda process: process.start):
            if process.pallet and homes.setdefault(process.pallet, process.resource) != process.resource:
                self.report("binding", process, f"pallet {process.pallet} is bound to {homes[process.pallet]}")

    def check_module_changes(self) -> None:
        """Unless a module stays in place, there must be time to clear the machine, free the module and mount it."""
        mount = {name: module.mount for name, module in self.modules.items()}
        unmount = {name: module.unmount for name, module in self.modules.items()}
        last: dict[str, Activity] = {}  # for each machine and each module
        for process in sorted(self.processes, key=lambda process: (process.start, process.end)):
            needs = [process.resource, *filter(None, [process.module])]
            earlier = [last[resource] for resource in needs if resource in last]
            stays = len(earlier) == 2 and earlier[0] is earlier[1]
            if not stays and (process.module or any(other.module for other in earlier)):
                cleared = max((other.end + unmount.get(other.module or "", 0) for other in earlier), default=0)
                if process.start < (ready := cleared + mount.get(process.module or "", 0)):
                    self.report("module", process, f"the change of modules cannot be over before {ready}")
            last |= dict.fromkeys(needs, process)

    def check_state(self) -> None:
        listed, fixed = Counter(self.activities), Counter(filter(_matters, self.state.fixed))
        for activity in fixed - listed:
            self.report("fixed", activity, "it is fixed, and the schedule has changed or dropped it")
        new = listed - fixed
        for activity in new:
            if activity.start < self.state.now:
                self.report("now", activity, f"it is not fixed, and the time is already {self.state.now}")
        for outage in self.state.closed:
            if outage.resource in self.pallets:
                openers = (use.activity for use in self.uses[outage.resource] if outage.start <= use.start < outage.end)
                begun = {(a.job, a.operation, a.kind) for a in fixed}
                struck = [a for a in openers if (a.job, a.operation, a.kind) not in begun]
            else:
                there = (a for a in new if outage.resource in (a.resource, a.module))
                struck = [a for a in there if outage.start < min(a.end, outage.end) and a.start < outage.end]
            for activity in struck:
                self.report("outage", activity, f"{outage.resource} is down from {outage.start} to {outage.end}")


def _matters(activity: Activity) -> bool:
    return activity.kind == "process" or activity.start < activity.end


def _where(activity: Activity) -> str:
    return f"on {activity.resource} from {activity.start} to {activity.end}"
