"""The method `gnn-beam`: `search`, with a learned guide for its beam."""

from functools import cache

from agents.policy import Policy
from baselines.search import SearchParameters
from baselines.search import warm_up as warm_up_search
from baselines.search.method import DEFAULT_PARAMETERS, HANDLED, guided_search
from baselines.search.stages import KNOWN_TO_BEAM, OVERLOOKED_BY_BEAM
from pas_env.instances.suite import builtin
from pas_env.model.instance import Instance
from pas_env.model.method import Result, Run
from pas_env.model.state import ShopState
from pas_lab.gnn_search import start_from_policy
from pas_lab.guided.beam import as_guide


def gnn_beam(
    state: ShopState, run: Run, *, policy: Policy, parameters: SearchParameters = DEFAULT_PARAMETERS
) -> Result:
    """Search with the guide of `policy`.

    Where the guide has no part, the policy's greedy schedule is the start instead: in a shop without pallets, and in
    one where the beam does not run. It is the start too if the policy has no guide, and the shipped one is used.
    """
    state.instance.require_only(HANDLED, "gnn-beam")
    is_guided = _is_guided(state.instance)
    if policy.guide is None or not is_guided:
        start_from_policy(state, run, policy)
    guide = policy.guide or _shipped_policy().guide
    assert guide is not None
    return guided_search(state, run, parameters, as_guide(guide) if is_guided else None)


def _is_guided(instance: Instance) -> bool:
    return bool(instance.pallets) and instance.features <= KNOWN_TO_BEAM | OVERLOOKED_BY_BEAM


def warm_up(problem: Instance | ShopState) -> None:
    """Compile the stages that a problem needs, and the guided beam or the policy."""
    warm_up_search(problem)
    if _is_guided(problem.instance if isinstance(problem, ShopState) else problem):
        _guide_example()
    else:
        _policy_example()


@cache
def _policy_example() -> None:
    _shipped_policy().solve(builtin("stations-2"))


@cache
def _guide_example() -> None:
    gnn_beam(ShopState(builtin("clamp-on-machine")), Run(iterations=1), policy=_shipped_policy())


@cache
def _shipped_policy() -> Policy:
    return Policy.load()
