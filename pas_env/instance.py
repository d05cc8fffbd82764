"""A shop and its jobs."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from numbers import Integral
from typing import Literal

from pas_env.errors import InputError, UnsupportedError

LONGEST_TIME = 10**12  # Leaves room for the sum over any instance in a 64-bit integer.


class Feature(StrEnum):
    """What an instance may have beyond a plain PAS, and a method may refuse."""

    WEIGHTED_TARDINESS = "weighted tardiness"
    MACHINE_CLAMPING = "clamping on the machine"
    BOUND_PALLETS = "pallets bound to machines"
    MODULES = "auxiliary modules"


@dataclass(frozen=True)
class Pallet:
    """A fixture pallet, with the time to clamp a workpiece on it and to take it off."""

    name: str
    load: int
    unload: int


@dataclass(frozen=True)
class Module:
    """An auxiliary module, with the time to put it on a machine and to take it off."""

    name: str
    mount: int
    unmount: int


@dataclass(frozen=True)
class Configuration:
    """A way to process an operation on a machine that carries a module."""

    machine: str
    module: str
    time: int


@dataclass(frozen=True)
class Operation:
    """One cut. It needs one of `machines` (name to processing time) and, if there are any, one of `pallets`."""

    machines: Mapping[str, int] = field(default_factory=dict)
    pallets: tuple[str, ...] = ()
    configurations: tuple[Configuration, ...] = ()


@dataclass(frozen=True)
class Job:
    """A workpiece and its chain of operations."""

    name: str
    operations: tuple[Operation, ...]
    release: int = 0
    due: int | None = None
    weight: float = 1


@dataclass(frozen=True, kw_only=True)
class Instance:
    """A scheduling problem. Raises `InputError`, naming the place, unless it is consistent."""

    name: str = "instance"
    machines: tuple[str, ...]
    stations: tuple[str, ...] = ()
    pallets: tuple[Pallet, ...] = ()
    modules: tuple[Module, ...] = ()
    jobs: tuple[Job, ...]
    objective: Literal["makespan", "weighted-tardiness"] = "makespan"
    clamping: Literal["station", "machine"] = "station"
    pallet_binding: Literal["none", "machine"] = "none"

    def __post_init__(self) -> None:
        _check_choice("objective", self.objective, ("makespan", "weighted-tardiness"))
        _check_choice("clamping", self.clamping, ("station", "machine"))
        _check_choice("pallet_binding", self.pallet_binding, ("none", "machine"))
        _check_names("resource", self.resources)
        _check_names("job", (job.name for job in self.jobs))
        if not self.jobs:
            raise InputError("the instance has no jobs")
        for pallet in self.pallets:
            check_time(f"pallet {pallet.name}: the load time", pallet.load)
            check_time(f"pallet {pallet.name}: the unload time", pallet.unload)
        for module in self.modules:
            check_time(f"module {module.name}: the mount time", module.mount)
            check_time(f"module {module.name}: the unmount time", module.unmount)
        machines, pallets = set(self.machines), {pallet.name: pallet for pallet in self.pallets}
        for job in self.jobs:
            _check_job(job)
            for number, operation in enumerate(job.operations, 1):
                try:
                    self._check_machines(operation, machines)
                    self._check_pallets(operation, pallets)
                except InputError as error:
                    raise InputError(f"job {job.name}, operation {number}: {error}") from None

    @property
    def resources(self) -> tuple[str, ...]:
        """The names of all machines, stations, pallets and modules."""
        return (*self.machines, *self.stations, *(p.name for p in self.pallets), *(m.name for m in self.modules))

    @property
    def num_operations(self) -> int:
        return sum(len(job.operations) for job in self.jobs)

    @property
    def features(self) -> frozenset[Feature]:
        present = {
            Feature.WEIGHTED_TARDINESS: self.objective == "weighted-tardiness",
            Feature.MACHINE_CLAMPING: self.clamping == "machine",
            Feature.BOUND_PALLETS: self.pallet_binding == "machine",
            Feature.MODULES: bool(self.modules),
        }
        return frozenset(feature for feature, used in present.items() if used)

    def require_only(self, supported: Collection[Feature], who: str) -> None:
        """Raise `UnsupportedError` if the instance has a feature that `who` does not support."""
        if refused := sorted(self.features.difference(supported)):
            raise UnsupportedError(f"{who} cannot handle {' or '.join(refused)}, which {self.name} has")

    def _check_machines(self, operation: Operation, machines: Collection[str]) -> None:
        times = [*operation.machines.items(), *((c.machine, c.time) for c in operation.configurations)]
        if not times:
            raise InputError("no machine can process it")
        for machine, time in times:
            if machine not in machines:
                raise InputError(f"the shop has no machine {machine!r}")
            check_time(f"the time on {machine}", time)
        for configuration in operation.configurations:
            if all(module.name != configuration.module for module in self.modules):
                raise InputError(f"the shop has no module {configuration.module!r}")

    def _check_pallets(self, operation: Operation, pallets: Mapping[str, Pallet]) -> None:
        if len(set(operation.pallets)) < len(operation.pallets):
            raise InputError("a pallet is listed twice")
        for name in operation.pallets:
            if name not in pallets:
                raise InputError(f"the shop has no pallet {name!r}")
            if self.clamping == "station" and not self.stations and (pallets[name].load or pallets[name].unload):
                raise InputError(f"pallet {name} is loaded at a station, and the shop has none")


def check_time(what: str, time: object) -> None:
    """Raise `InputError` unless `time` is a whole number in range."""
    if type(time) is int and 0 <= time <= LONGEST_TIME:  # Generators come here for every time that they draw.
        return
    if isinstance(time, bool) or not isinstance(time, Integral) or not 0 <= int(time) <= LONGEST_TIME:
        raise InputError(f"{what} must be a whole number from 0 to {LONGEST_TIME:,}, not {time!r}")


def _check_job(job: Job) -> None:
    if not job.operations:
        raise InputError(f"job {job.name}: it has no operations")
    check_time(f"job {job.name}: the release", job.release)
    if job.due is not None:
        check_time(f"job {job.name}: the due date", job.due)
    if not 0 <= job.weight < float("inf"):
        raise InputError(f"job {job.name}: the weight must be a number of 0 or more, not {job.weight!r}")


def _check_names(kind: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"a {kind} needs a name, not {name!r}")
        if count > 1:
            raise InputError(f"two {kind}s are named {name!r}")


def _check_choice(key: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{key} must be {' or '.join(choices)}, not {value!r}")
