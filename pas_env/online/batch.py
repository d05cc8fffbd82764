"""The batch behind `PASOnline-v0`.

A step dispatches, lets time pass, pays the reward and observes, for all copies in one compiled call. A copy that needs
Python to let time pass is *interrupted* there. Its run then catches up, and a further call finishes its step.
"""

import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from numba.typed import List

from pas_env.engine.candidates import Mode
from pas_env.engine.compiled import Row, Table, allocating, columns, inlined, kernel
from pas_env.envs.batch import ACT, OBSERVE, RESTART, Batch, is_legal, write_mask
from pas_env.envs.episode import dispatch
from pas_env.envs.observation.graph import Capacity, Graph
from pas_env.envs.observation.nodes import graph_at, observe
from pas_env.envs.options import Options
from pas_env.envs.sources import Source, read_problem
from pas_env.envs.spaces import fitting_episode
from pas_env.envs.transition import Candidate
from pas_env.envs.typed_lists import put, repeated
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.online.compiled.cell import Cell, current_episode
from pas_env.online.compiled.events import pass_time
from pas_env.online.compiled.run import Catalogue, CompiledRun, pack_catalogue
from pas_env.online.python_run import PythonRun
from pas_env.online.run import Run
from pas_env.online.scenario import Scenario
from pas_env.online.sources import EventOptions, Script, Start
from pas_env.online.streams import EventFeed

MAX_KEPT_CATALOGUES = 32

# What a copy's latest call has left, besides its outcome.
REPORT = columns(
    now=np.int64,  # The first three are those of the clock, and go into the info.
    events=np.int64,
    waiting=np.int64,
    is_interrupted=np.bool_,
    has_ended=np.bool_,
    leverage=np.float64,  # as in the episode's status, times the shop's unit
    booked_cost=np.float64,  # the objective of what was booked after the latest action, before any event
    paid=np.float64,  # minus the sum of the rewards
    unpaid=np.float64,  # The default reward spreads the first estimate over the steps: what is left of it,
    instalment=np.float64,  # and each step's part.
)


class OnlineBatch(Batch[Start]):
    """Each copy meets events. It does so in compiled code wherever that knows the shop and all its events.

    Attributes:
        runs: For each copy, its episode.
        reports: For each copy, a row of `REPORT`.
    """

    def __init__(
        self, size: int, source: Source[Start], capacity: Capacity, options: Options, event_options: EventOptions
    ) -> None:
        super().__init__(size, source, capacity, options)
        self._event_options = event_options
        self._catalogues: deque[tuple[object, tuple, Catalogue | None]] = deque(maxlen=MAX_KEPT_CATALOGUES)
        self._default_limits = np.zeros(size, np.int64)  # on a scenario's open jobs, if there is one
        self._has_warned = False
        self.reports = np.zeros(size, REPORT)
        rng = np.random.default_rng(0)
        start = source.draw(rng)
        first = self._new_run(event_options.with_events(start, rng), event_options.limit(start), options)
        self.runs = [first] * size  # until their first draws
        self._link()

    def with_size(self, size: int) -> Self:
        return type(self)(size, self._own_source, self.capacity, self.options, self._event_options)

    def read_source(self, given: object) -> Source[Start]:
        if given is None:
            return self._own_source
        source = self._event_options.read_source(given, self.options.reward)
        self.require_fit(source)
        return source

    def require_fit(self, source: Source[Start]) -> None:
        """Refuse now what would outgrow the spaces in mid-episode. A function's draws are checked as they come."""
        for problem in Source(self._event_options.largest_shops(source), read_problem).items:
            fitting_episode(problem, self.options, self.capacity)

    def draw(self, index: int, rng: np.random.Generator, source: Source[Start] | None = None) -> None:
        source = source or self._sources[index]
        start = source.draw(rng)
        limit = self._event_options.limit(start)
        script = self._event_options.with_events(start, rng)
        self._set_run(index, self._new_run(script, limit, self.options))
        self._sources[index] = source
        is_default = isinstance(start, Scenario) and self._event_options.max_open_jobs is None
        self._default_limits[index] = limit if is_default and limit else 0

    def assign(self, index: int, scenario: Scenario, mode: Mode) -> None:
        """Like `draw`, with a scenario that fits the spaces, and with a mode of its own."""
        limit = self._event_options.limit(scenario)
        self._set_run(index, self._new_run(scenario, limit, replace(self.options, mode=mode)))

    def warn_of_unseen_jobs(self) -> None:
        """Say once that a scenario's jobs wait because of a limit which nobody asked for."""
        if self._has_warned:
            return
        limits = self._default_limits[self.reports["waiting"] > 0]
        if limits.any():
            self._has_warned = True
            warnings.warn(
                f"more than {limits.max()} jobs of the scenario are open, so the latest wait unseen, and "
                "info['waiting'] counts them. To choose how many the agent sees, give max_open_jobs",
                stacklevel=2,
            )

    def snapshot(self, index: int) -> Callable[[], Schedule]:
        return self.runs[index].snapshot()

    def instance_snapshot(self, index: int) -> Callable[[], Instance]:
        return self.runs[index].instance_snapshot()

    def _advance_into(
        self, first: int, commands: np.ndarray, actions: np.ndarray, arrays: tuple[np.ndarray, ...], masks: np.ndarray
    ) -> None:
        wrap_actions = self.options.wrap_actions
        results = (arrays, masks, self.outcomes, self.reports)
        resumes = False
        while _advance(self._compiled, first, commands, actions, resumes, wrap_actions, self._is_sparse, *results):
            interrupted = np.flatnonzero(self.reports["is_interrupted"][first : first + len(commands)])
            for index in (first + interrupted).tolist():
                run = self.runs[index]
                cell = run.cell
                run.catch_up()
                if run.cell is not cell:
                    self._set_run(index, run)
            resumes = True

    def _candidate(self, index: int, row: int) -> Candidate:
        return self.runs[index].candidate(row)

    def _new_run(self, script: Script, limit: int | None, options: Options) -> Run:
        catalogue = self._catalogue(script, limit)
        if catalogue is None:
            return PythonRun(script, limit, options, self.capacity)
        return CompiledRun(script, catalogue, options)

    def _catalogue(self, script: Script, limit: int | None) -> Catalogue | None:
        """`pack_catalogue`, which recent episodes of the same scenario, or in the same cell, may have done already."""
        owner = script.parts if isinstance(script, EventFeed) else script
        calendar = script.instance.calendar  # An endless one is as long as each draw of a stream needs it.
        for known_owner, known_calendar, catalogue in self._catalogues:
            if known_owner is owner and known_calendar == calendar:
                return catalogue
        catalogue = pack_catalogue(script, limit, self.options, self.capacity)
        self._catalogues.appendleft((owner, calendar, catalogue))
        return catalogue

    def _set_run(self, index: int, run: Run) -> None:
        self.runs[index] = run
        put(self._compiled, index, run.cell)

    def _link(self) -> None:
        self._compiled = repeated(self.runs[0].cell, len(self.runs))
        for index, run in enumerate(self.runs):
            if run is not self.runs[0]:
                put(self._compiled, index, run.cell)

    def __getstate__(self) -> dict:
        return super().__getstate__() | {"_catalogues": deque(maxlen=MAX_KEPT_CATALOGUES)}


# These two are not shared with `pas_env.envs.offline`, whose cache on disk must not name a class of a higher layer.
@allocating
def _advance(
    cells: List,
    first: int,
    commands: np.ndarray,
    actions: np.ndarray,
    resumes: bool,
    wrap_actions: bool,
    is_sparse: bool,
    arrays: tuple,  # of the graphs; a plain tuple is quicker to pass in
    masks: np.ndarray,
    outcomes: Table,
    reports: Table,
) -> int:
    """Carry out the commands or, if it `resumes`, finish the interrupted ones. Returns how many are interrupted."""
    graphs = Graph(*arrays)
    interrupted = 0
    for row in range(len(commands)):
        outcome = outcomes[first + row]
        report = reports[first + row]
        if resumes and not report.is_interrupted:
            continue
        cell = cells[first + row]
        if not resumes:
            _act(cell, commands[row], actions[row], wrap_actions, masks, row, outcome, report)
        _finish(cell, commands[row], resumes, wrap_actions, is_sparse, graphs, masks, row, outcome, report)
        interrupted += report.is_interrupted
    return interrupted


@kernel
def _act(
    cell: Cell, command: int, action: int, wrap_actions: bool, masks: np.ndarray, row: int, outcome: Row, report: Row
) -> None:
    """The part of a command before time passes."""
    clock = cell.clock[0]
    status = cell.room.status[0]
    clock.events = 0
    outcome.illegal = False
    # If every job is cancelled at the start, nothing is on offer, and yet the episode needs a step to end.
    if command == ACT and (status.offered or report.has_ended):
        outcome.illegal = not is_legal(action, status.offered, wrap_actions, masks[row])
        if not outcome.illegal:
            dispatch(current_episode(cell), action % status.offered)
    report.booked_cost = status.charged + clock.unseen_cost


@kernel
def _finish(
    cell: Cell,
    command: int,
    resumes: bool,
    wrap_actions: bool,
    is_sparse: bool,
    graphs: Graph,
    masks: np.ndarray,
    row: int,
    outcome: Row,
    report: Row,
) -> None:
    """Let time pass and, unless that is interrupted, write the results and `row` of the graphs and of the masks."""
    clock = cell.clock[0]
    status = cell.room.status[0]
    moves = command != OBSERVE and not outcome.illegal
    report.is_interrupted = moves and not (resumes if clock.in_python else pass_time(cell))
    if report.is_interrupted:
        return
    outcome.offered = status.offered
    outcome.estimate = status.estimate + clock.unseen_cost
    outcome.reward = 0.0
    report.now = clock.now
    report.events = clock.events
    report.waiting = clock.waiting
    report.leverage = status.leverage * current_episode(cell).shop.unit
    if command == RESTART:
        report.has_ended = False
        report.paid = 0.0
        report.unpaid = outcome.estimate
        report.instalment = outcome.estimate / clock.known_operations
    elif moves:
        report.has_ended = status.offered == 0
        cost = _cost_so_far(report, outcome.estimate, status.shaped, is_sparse)
        outcome.reward = report.paid - cost
        report.paid = cost
    write_mask(outcome, command, wrap_actions, masks[row])
    observe(current_episode(cell), graph_at(graphs, row))


@inlined
def _cost_so_far(report: Row, estimate: float, is_shaped: bool, is_sparse: bool) -> float:
    """Minus the sum of the rewards, this step's included. After the last step it is the objective."""
    if report.has_ended:
        return estimate
    if is_sparse:
        return 0.0
    if not is_shaped:
        return report.booked_cost
    report.unpaid -= min(report.unpaid, report.instalment)
    return estimate - report.unpaid
