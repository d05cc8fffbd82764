"""The method `search`: which stages run for which shop, and how the threads share what they find."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

import numpy as np

from baselines.cpsat import cpsat
from baselines.deadline import Deadline
from baselines.rules import Rule, dispatch
from baselines.search.annealer import polish
from baselines.search.breeder import breed
from baselines.search.budget import Budget
from baselines.search.builder import build
from baselines.search.routes import map_routes
from baselines.search.sequence import Found, lay_out
from pas_env.bounds import lower_bound
from pas_env.compiled import NONE
from pas_env.generator import Generator
from pas_env.instance import Feature
from pas_env.method import Result, Run
from pas_env.plan import to_plan, to_schedule
from pas_env.shop import Shop, pack
from pas_env.state import ShopState

DEFAULT_SECONDS = 10
TINY = 20  # operations; up to here CP-SAT tries to prove the optimum
POLL_SECONDS = 0.01
COOL = 0.1
K = dict(beam=0.6, heats=0.6, few=3, cool=0.4, fbeam=0.05)


def search(state: ShopState, run: Run) -> Result:
    """The best schedule that the budget allows, and never a worse one than `run.start`."""
    state.instance.require_only({Feature.WEIGHTED_TARDINESS}, "search")
    shop, bound = pack(state), lower_bound(state)
    start = run.start or dispatch(Rule.REGRET, state, run).schedule
    assert start is not None
    objective = start.objective(state.instance)
    run.report(objective)
    deadline = Deadline(run, shop, DEFAULT_SECONDS)
    budget = Budget(deadline, bound, run.iterations or math.inf, deadline.seconds)
    if not len(shop.operations) or budget.solved:
        return Result(start, "optimal", objective)
    if budget.halted:
        return Result(start, "feasible", bound)

    with ThreadPoolExecutor(run.threads) as pool:
        team = _Team(shop, Found(objective, to_plan(state, shop, start)), pool, run)
        if len(shop.operations) <= TINY:
            team.improve(budget.part(0.03))
            team.prove(state, budget, 0.5)
        team.improve(budget)
    best = team.found[0]
    schedule = to_schedule(state, shop, best.plan) if best.objective < objective else start
    return Result(schedule, "optimal" if budget.solved else "feasible", min(budget.bound, best.objective))


def warm_up() -> None:
    """Compile, or load from the cache, every kernel that `search` can need."""
    for pallets in (0, 4):
        shop = Generator(6, 6, 6, pallets, 2, machines_per_operation=1, routing="job-shop")(0)
        search(ShopState(shop), Run(iterations=1, threads=2))


class _Team:
    """Threads that work through the stages together. Each stage starts from all that was `found` before it."""

    def __init__(self, shop: Shop, start: Found, pool: ThreadPoolExecutor, run: Run) -> None:
        self.shop, self.layout, self.pool, self.run = shop, lay_out(shop), pool, run
        self.found = [start]  # the best first
        self.rngs = np.random.default_rng(run.seed).spawn(run.threads)

    def improve(self, budget: Budget) -> None:
        shop, layout = self.shop, self.layout
        plain = layout.splits and bool((shop.fits.pallet == NONE).all())
        if not shop.by_tardiness:
            routes = map_routes(shop, layout)
            self._together(
                budget.part(K["fbeam"] if plain else K["beam"]),
                lambda part, rng, _: build(shop, layout, routes, part, rng),
            )
        if plain:
            self._together(budget.part(1.0), lambda part, rng, _: [breed(shop, layout, self.found, part, rng)])
            return
        self._together(budget.part(K["heats"]), self._try_heats)
        self._together(budget.part(1.0), lambda part, rng, _: [polish(shop, layout, self.found[0], COOL, part, rng)])

    def prove(self, state: ShopState, budget: Budget, share: float) -> None:
        """Hand the best plan to CP-SAT, which may improve on it and raise the budget's bound."""
        part = budget.part(share)
        if part.over or part.solved:
            return
        inner = Run(
            seed=self.run.seed,
            time_limit=None if self.run.iterations else max(POLL_SECONDS, part.until - self.run.seconds),
            iterations=math.ceil(part.iterations) if self.run.iterations else None,
            start=to_schedule(state, self.shop, self.found[0].plan),
        )
        solving = self.pool.submit(cpsat, state, inner)
        try:
            while wait([solving], POLL_SECONDS).not_done and not budget.halted:
                pass
        finally:
            inner.stop()
        result = solving.result()
        assert result.schedule is not None and result.lower_bound is not None
        budget.bound = max(budget.bound, result.lower_bound)
        self._add([Found(result.schedule.objective(state.instance), to_plan(state, self.shop, result.schedule))])

    def _try_heats(self, budget: Budget, rng: np.random.Generator, thread: int) -> list[Found]:
        """Anneal a few of the best plans in turn, each at a random heat, and again while the budget lasts."""
        starts = self.found[thread :: self.run.threads][: K["few"]] or self.found[:1]
        coolings = int(max(len(starts), budget.left / (K["cool"] * len(self.shop.operations))))
        for done in range(coolings):
            if budget.over:
                break
            place, part = done % len(starts), budget.part(1 / (coolings - done))
            starts[place] = polish(self.shop, self.layout, starts[place], COOL ** rng.random(), part, rng)
        return starts

    def _together(self, budget: Budget, work: Callable[[Budget, np.random.Generator, int], list[Found]]) -> None:
        if budget.over or budget.solved:
            return
        tasks = [self.pool.submit(work, replace(budget), rng, thread) for thread, rng in enumerate(self.rngs)]
        try:
            self._add([found for task in tasks for found in task.result()])
        except BaseException:
            self.run.stop()  # or the other threads would go on to the end of their budget
            raise

    def _add(self, found: list[Found]) -> None:
        # The new before the old among equals, and each plan once: `polish` hands back its start if it finds no better.
        unique = {id(each): each for each in (*found, *self.found)}
        self.found = sorted(unique.values(), key=lambda each: each.objective)
        self.run.report(self.found[0].objective)
