"""An instance: a shop, its jobs and the objective.

All times are whole numbers of ticks (see `pas_env.model.ticks`). Resources and jobs refer to each other by name.

Some fields are *labels*, such as the start date and the names of parts. They are for people, and change no schedule.
So `==` and `repr` leave them out.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from enum import StrEnum
from functools import cached_property
from typing import Literal

from pas_env.model.clock import Clock
from pas_env.model.errors import InputError, UnsupportedError
from pas_env.model.validation import validate_instance

_LOAD_NUMBER = re.compile(r"(?<=\S) #[0-9]+(-[0-9]+)?$")


class Feature(StrEnum):
    """What an instance may have beyond a plain pallet automation system (PAS), and a method may refuse."""

    WEIGHTED_TARDINESS = "weighted tardiness"
    FLOW_TIME = "total flow time"
    MACHINE_CLAMPING = "clamping on the machine"
    BOUND_PALLETS = "pallets bound to machines"
    MODULES = "auxiliary modules"
    ASSEMBLY = "assembly trees"
    ALTERNATIVES = "alternative paths"
    ANY_ORDER = "any-order groups"
    SETUPS = "setup times"
    RECLAMPING = "reclamping"
    OWN_CLAMPING_TIMES = "an operation's own load and unload times"
    ELIGIBLE_STATIONS = "eligible stations"


# A method or an environment lists the features that it handles, so that it refuses a new one until it is taught.
SUM_OBJECTIVES = frozenset({Feature.WEIGHTED_TARDINESS, Feature.FLOW_TIME})
NEIGHBOUR_FEATURES = frozenset(
    {
        Feature.MACHINE_CLAMPING,
        Feature.BOUND_PALLETS,
        Feature.MODULES,
        Feature.ASSEMBLY,
        Feature.ALTERNATIVES,
        Feature.ANY_ORDER,
        Feature.SETUPS,
    }
)
REAL_CELL_FEATURES = frozenset({Feature.RECLAMPING, Feature.OWN_CLAMPING_TIMES, Feature.ELIGIBLE_STATIONS})


@dataclass(frozen=True)
class Pallet:
    """A fixture pallet. It carries one workpiece, from the start of a load to the end of the matching unload.

    Attributes:
        name: Unique among all the shop's resources.
        load: The time to clamp a workpiece on it.
        unload: The time to take the workpiece off.
    """

    name: str
    load: int
    unload: int


@dataclass(frozen=True)
class Module:
    """An auxiliary module, which is mounted on one machine at a time.

    Attributes:
        name: Unique among all the shop's resources.
        mount: The time to put it on a machine.
        unmount: The time to take it off.
    """

    name: str
    mount: int
    unmount: int


@dataclass(frozen=True)
class Configuration:
    """A way to process an operation on a machine that carries a module.

    Attributes:
        machine: The machine's name.
        module: The module's name.
        time: The processing time.
    """

    machine: str
    module: str
    time: int


@dataclass(frozen=True)
class Setup:
    """A sequence-dependent setup time, between operations of two types that follow each other on a machine.

    Attributes:
        before: The type of the earlier operation.
        after: The type of the later one.
        time: How long the setup occupies the machine.
        machine: The machine that it holds for. `None` means each that has no entry of its own.
    """

    before: str
    after: str
    time: int
    machine: str | None = None


@dataclass(frozen=True)
class Closure:
    """A period in which machines or stations take no work, such as a night. It may repeat.

    Attributes:
        resources: The names of those machines and stations.
        start: When they first close.
        end: When they open again.
        every: The time from one start to the next, or 0 if it does not repeat.
        times: How often it occurs in all.
        endless: Whether it goes on for ever. Reading a file then raises `times` to what a plan can need.
    """

    resources: tuple[str, ...]
    start: int
    end: int
    every: int = 0
    times: int = 1
    endless: bool = field(default=False, repr=False)

    @property
    def last_end(self) -> int:
        """When its last occurrence ends."""
        return self.end + self.every * (self.times - 1)


@dataclass(frozen=True)
class Operation:
    """One step of a job: a load, processing on a machine, and an unload.

    Two consecutive operations on the same pallet have no unload and no load between them, unless the second has
    `reclamp`. An operation without pallets is only processed, and cannot have `reclamp`, `load`, `unload` or
    `stations`.

    Attributes:
        machines: The processing time on each machine that can do it without a module.
        pallets: The names of the pallets of which it needs one.
        configurations: The ways to do it with a module.
        type: Its type for setup times. There is no setup before or after an operation without one.
        reclamp: Whether the workpiece is unloaded and loaded before it, even if the pallet stays the same. Other jobs
            may use the pallet in between.
        load: The time of a load before it, in place of the pallet's.
        unload: The time of an unload after it, in place of the pallet's.
        stations: The only stations for that load and that unload. Empty means all.
        number: A label: what the shop calls it, such as 20 for the second. By default its position.
    """

    machines: Mapping[str, int] = field(default_factory=dict)
    pallets: tuple[str, ...] = ()
    configurations: tuple[Configuration, ...] = ()
    type: str | None = None
    reclamp: bool = False
    load: int | None = None
    unload: int | None = None
    stations: tuple[str, ...] = ()
    number: int | None = field(default=None, compare=False, repr=False)

    @property
    def processing_times(self) -> list[int]:
        """The time of each way to process it, with or without a module."""
        return [*self.machines.values(), *(configuration.time for configuration in self.configurations)]

    def load_time(self, pallet: Pallet) -> int:
        """Look up the time of a load before this operation.

        Args:
            pallet: The pallet that it uses.

        Returns:
            Its own `load`, or else the pallet's.
        """
        return pallet.load if self.load is None else self.load

    def unload_time(self, pallet: Pallet) -> int:
        """Look up the time of an unload after this operation.

        Args:
            pallet: The pallet that it uses.

        Returns:
            Its own `unload`, or else the pallet's.
        """
        return pallet.unload if self.unload is None else self.unload

    def without_processing(self, machine: str, pallet: str) -> "Operation":
        """Copy the operation for a workpiece that needs nothing more between its load and its unload.

        Args:
            machine: The copy's only machine, on which it takes no time.
            pallet: Its only pallet.

        Returns:
            The copy, with the same `reclamp`, `load`, `unload` and `stations`.
        """
        return replace(self, machines={machine: 0}, pallets=(pallet,), configurations=(), type=None)

    def __repr__(self) -> str:
        # Stored evaluations name their runs by a hash of this text, so a later key shows only where it is used.
        always = ("machines", "pallets", "configurations", "type")
        keys = (key for key in fields(self) if key.repr)
        shown = [key.name for key in keys if key.name in always or getattr(self, key.name) != key.default]
        return f"Operation({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"


@dataclass(frozen=True)
class Job:
    """A workpiece and its chain of operations.

    `alternatives` and `any_order` name consecutive operations by their numbers, which count from 1. Such operations
    use no pallets.

    Attributes:
        name: Unique among the jobs.
        operations: In their order.
        release: The earliest start.
        due: The due date. A job without one is never late. It may be negative if the instance has a `start`.
        weight: The cost of each unit of time by which it is late.
        after: The jobs that make its parts, and must end before it starts.
        alternatives: Groups of paths, of which exactly one is taken. `(((2, 3), (4,)),)` says that either operations
            2 and 3 are done, or operation 4.
        any_order: Groups of operations that are done one at a time in any order, such as `((5, 6, 7),)`.
        order: A label: the order that it belongs to. By default its name, less an ending such as " #2".
        part: A label: what it makes.
        pieces: A label: how many workpieces it has on its pallet. Its times and its weight are those of them all.
    """

    name: str
    operations: tuple[Operation, ...]
    release: int = 0
    due: int | None = None
    weight: float = 1
    after: tuple[str, ...] = ()
    alternatives: tuple[tuple[tuple[int, ...], ...], ...] = ()
    any_order: tuple[tuple[int, ...], ...] = ()
    order: str | None = field(default=None, compare=False, repr=False)
    part: str | None = field(default=None, compare=False, repr=False)
    pieces: int = field(default=1, compare=False, repr=False)

    @property
    def order_name(self) -> str:
        """The name of its order."""
        return self.order or order_in_name(self.name)

    @property
    def title(self) -> str:
        """Its name and its part, for people: "Order 7 #2 (Flange)"."""
        return f"{self.name} ({self.part})" if self.part and self.part != self.order_name else self.name

    def number(self, position: int) -> int:
        """Return what the shop calls the operation at `position`, which counts from 1."""
        own = self.operations[position - 1].number if 1 <= position <= len(self.operations) else None
        return position if own is None else own

    def position(self, number: int) -> int:
        """Return the position, from 1, of the operation that the shop calls `number`, or raise `InputError`."""
        numbers = [self.number(position) for position in range(1, len(self.operations) + 1)]
        if number not in numbers:
            raise InputError(f"{self.title} has no operation {number}, only {', '.join(map(str, numbers))}")
        return numbers.index(number) + 1

    def tardiness(self, end: int) -> int:
        """Say how late the job is.

        Args:
            end: When it ends.

        Returns:
            The time past its due date, or 0. Its weight does not count.
        """
        return 0 if self.due is None else max(0, end - self.due)

    def open_after(self, done: Collection[int]) -> list[int]:
        """List the operations that may still be done.

        Args:
            done: The numbers of those that have been done.

        Returns:
            The numbers of the others, less those on a path that the job has not taken.
        """
        closed = set(done)
        for paths in self.alternatives:
            taken = next((path for path in paths if not closed.isdisjoint(path)), None)
            if taken:
                closed.update(number for path in paths if path != taken for number in path)
        return [number for number in range(1, len(self.operations) + 1) if number not in closed]


def order_in_name(name: str) -> str:
    """A job's name without the number of its pallet load: "Order 7" for "Order 7 #5-8"."""
    return _LOAD_NUMBER.sub("", name)


@dataclass(frozen=True)
class Part:
    """How something is made, so that it can be ordered later.

    Attributes:
        name: Unique among the parts.
        operations: For a single piece.
        pieces_per_pallet: How many pieces are loaded together.
        alternatives: As in a `Job`.
        any_order: As in a `Job`.
    """

    name: str
    operations: tuple[Operation, ...]
    pieces_per_pallet: int = 1
    alternatives: tuple[tuple[tuple[int, ...], ...], ...] = ()
    any_order: tuple[tuple[int, ...], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Instance:
    """A scheduling problem. Without pallets it is a flexible job shop.

    Attributes:
        name: For tables and messages.
        machines: The machines' names.
        stations: The names of the setup stations, where workpieces are loaded and unloaded.
        pallets: The fixture pallets.
        modules: The auxiliary modules.
        jobs: One or more.
        objective: What to minimise. A job's flow time runs from its release to its end, so the least total is also the
            least mean flow time. Weights play no part in it, except that a job of weight 0 is left out.
        clamping: Where loads and unloads happen. On the `machine` they occupy it, and adjoin the processing.
        pallet_binding: With `machine`, a pallet serves one machine for the whole plan, and is held only for each
            operation.
        setups: The setup times between types of operation.
        calendar: When machines and stations are closed.
        decimals: Every time here counts ticks of `10 ** -decimals` of the user's unit. Files show decimal numbers.
        start: A label: the day whose first moment is time 0. With a `unit`, people read and type dates.
        unit: A label: the user's unit of time.
        parts: A label: what can be ordered, besides the parts that its jobs of a single piece make.

    Raises:
        InputError: If it is not consistent. The message names the place.
    """

    name: str = "instance"
    machines: tuple[str, ...]
    stations: tuple[str, ...] = ()
    pallets: tuple[Pallet, ...] = ()
    modules: tuple[Module, ...] = ()
    jobs: tuple[Job, ...]
    objective: Literal["makespan", "weighted-tardiness", "total-flow-time"] = "makespan"
    clamping: Literal["station", "machine"] = "station"
    pallet_binding: Literal["none", "machine"] = "none"
    setups: tuple[Setup, ...] = ()
    calendar: tuple[Closure, ...] = ()
    decimals: int = 0
    start: date | None = field(default=None, compare=False, repr=False)
    unit: Literal["seconds", "minutes", "hours", "days"] | None = field(default=None, compare=False, repr=False)
    parts: tuple[Part, ...] = field(default=(), compare=False, repr=False)

    def __post_init__(self) -> None:
        validate_instance(self)

    @property
    def clock(self) -> Clock:
        """What turns its times into dates and words."""
        return Clock(self.start, self.unit, self.decimals)

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of all machines, stations, pallets and modules."""
        pallets = (pallet.name for pallet in self.pallets)
        modules = (module.name for module in self.modules)
        return (*self.machines, *self.stations, *pallets, *modules)

    @property
    def num_operations(self) -> int:
        """The number of operations of all jobs, those of every alternative path included."""
        return sum(len(job.operations) for job in self.jobs)

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What it has beyond a plain PAS."""
        operations = [operation for job in self.jobs for operation in job.operations]
        present = {
            Feature.WEIGHTED_TARDINESS: self.objective == "weighted-tardiness",
            Feature.FLOW_TIME: self.objective == "total-flow-time",
            Feature.MACHINE_CLAMPING: self.clamping == "machine",
            Feature.BOUND_PALLETS: self.pallet_binding == "machine",
            Feature.MODULES: bool(self.modules),
            Feature.ASSEMBLY: any(job.after for job in self.jobs),
            Feature.ALTERNATIVES: any(job.alternatives for job in self.jobs),
            Feature.ANY_ORDER: any(job.any_order for job in self.jobs),
            Feature.SETUPS: bool(self.setups),
            Feature.RECLAMPING: any(operation.reclamp for operation in operations),
            Feature.OWN_CLAMPING_TIMES: any(each.load is not None or each.unload is not None for each in operations),
            Feature.ELIGIBLE_STATIONS: any(operation.stations for operation in operations),
        }
        return frozenset(feature for feature, used in present.items() if used)

    def require_only(self, supported: Collection[Feature], who: str) -> None:
        """Refuse the instance unless a method or an environment handles all its features.

        Args:
            supported: The features that it handles.
            who: Its name, for the message.

        Raises:
            UnsupportedError: If the instance has any other.
        """
        refused = sorted(self.features.difference(supported))
        if refused:
            raise UnsupportedError(f"{who} cannot handle {' or '.join(refused)}, which {self.name} has")

    def may_stay_clamped(self, operation: Operation) -> bool:
        """Say whether an operation can take over the pallet of the one before it.

        Args:
            operation: The later of the two.

        Returns:
            Whether there is no unload and no load between them if they use the same pallet.
        """
        return bool(operation.pallets) and not operation.reclamp and self.pallet_binding == "none"

    def unload_time(self, operation: Operation, pallet: str | None) -> int:
        """Look up the time of an unload.

        Args:
            operation: The operation before it.
            pallet: The name of the pallet that it uses.

        Returns:
            The operation's own time, or else the pallet's. It is 0 if the shop has no such pallet.
        """
        return operation.unload_time(self._pallets[pallet]) if pallet in self._pallets else 0

    def setup_time(self, machine: str, before: str | None, after: str | None) -> int:
        """Look up the setup between two operations that follow each other on a machine.

        Args:
            machine: The machine's name.
            before: The type of the earlier operation.
            after: The type of the later one.

        Returns:
            The machine's own time, or else the time for all machines, or else 0.
        """
        shared = self._setup_times.get((None, before, after), 0)
        return self._setup_times.get((machine, before, after), shared)

    def weighted_tardiness(self, ends: Mapping[str, int]) -> float:
        """Sum each job's weight times its tardiness.

        Args:
            ends: When each job ends, by name. A job that is missing is on time.

        Returns:
            The sum, in ticks.
        """
        return sum(job.weight * job.tardiness(ends[job.name]) for job in self.jobs if job.name in ends)

    def cost_terms(self, job: Job) -> tuple[int | None, float]:
        """Say what a job's end costs. Flow time is tardiness with the release as the due date.

        Args:
            job: One of the shop's jobs.

        Returns:
            The time from which the job costs anything, or `None` if it never does, and the cost of each tick after it.
        """
        if self.objective == "total-flow-time":
            return job.release, int(job.weight > 0)
        return job.due, job.weight

    def total_cost(self, ends: Mapping[str, int]) -> float:
        """Sum what the jobs' ends cost: their flow times if those are the objective, and else their weighted tardiness.

        Args:
            ends: When each job ends, by name. A job that is missing costs nothing.

        Returns:
            The sum, in ticks.
        """
        terms = ((*self.cost_terms(job), ends[job.name]) for job in self.jobs if job.name in ends)
        return sum(rate * max(0, end - since) for since, rate, end in terms if since is not None)

    @cached_property
    def _pallets(self) -> dict[str | None, Pallet]:
        return {pallet.name: pallet for pallet in self.pallets}

    @cached_property
    def _setup_times(self) -> dict[tuple[str | None, str | None, str | None], int]:
        return {(setup.machine, setup.before, setup.after): setup.time for setup in self.setups}
