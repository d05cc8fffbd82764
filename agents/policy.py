"""A trained policy, ready to use."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from agents.actor import Actor, CompiledActor, GiveUp
from agents.checkpoint import (
    SHIPPED,
    AnyArchitecture,
    Guide,
    Tensors,
    guide_tensors,
    load_guide,
    load_policy,
    save_guide,
    save_policy,
)
from agents.network import ragged
from agents.network.architecture import Architecture
from agents.network.custom import NetworkClass
from agents.network.inference import compile_layers
from agents.rollout import SUPPORTED_FEATURES, choose_all, new_rollout
from pas_env.engine.packing import pack
from pas_env.engine.plan import to_schedule
from pas_env.envs.observation.graph import CANDIDATES, DEFAULT_VIEW, Graph, view_of
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.model.state import ShopState


class Policy:
    """A network with its weights. Get one from `Policy.load`. Only a network of your own needs torch.

    Args:
        architecture: The shape of the shipped kind of network, or the `architecture` of a policy of your own.
        weights: The network's tensors by name.
        device: Where a network of your own runs. The shipped kind runs in compiled code on the CPU.
        guide: The weights of the guide for `gnn-beam`, if the checkpoint has one.

    Raises:
        InputError: If a network of your own fails, or the weights do not fit it.
    """

    def __init__(
        self, architecture: AnyArchitecture, weights: Tensors, device: str = "cpu", guide: Guide | None = None
    ) -> None:
        self.guide = guide
        self.architecture = architecture
        self.weights = weights
        self.actor = _new_actor(architecture, weights, device)

    def __reduce__(self) -> tuple:
        # A worker builds the network anew, and on its CPU, as it may have no other device.
        return Policy, (self.architecture, self.weights, "cpu", self.guide)

    @classmethod
    def load(cls, folder: str | Path | None = None, network: str | NetworkClass | None = None) -> "Policy":
        """Read a checkpoint. Nothing in it is run as code.

        Args:
            folder: What training wrote. By default, the shipped policy.
            network: If it was trained with a network of your own, that network again: a class, `FILE.py:CLASS`,
                `hgnn` or `daniel`.

        Returns:
            The policy.

        Raises:
            InputError: If the checkpoint is damaged, or is of another network or of other features.
        """
        if folder is None and network is not None:
            raise InputError("--network needs the folder in which that network was trained, as the checkpoint")
        path = SHIPPED if folder is None else Path(folder)
        return cls(*load_policy(path, network), guide=load_guide(path))

    def save(self, folder: str | Path, training: dict[str, Any] | None = None) -> None:
        """Write a checkpoint.

        Args:
            folder: Where to. It is made if need be.
            training: Any JSON, as a record of how the policy came about.

        Raises:
            InputError: If the folder cannot be written.
        """
        save_policy(Path(folder), self.architecture, self.weights, training or {})
        if self.guide:
            save_guide(Path(folder), self.guide, {})

    @property
    def env_options(self) -> dict[str, Any]:
        """The keywords with which an environment gives the observation that this policy reads."""
        return asdict(self.actor.view)

    @property
    def digest(self) -> str:
        """A short hash of the weights, and of the network's shape or source."""
        tensors = self.weights | guide_tensors(self.guide or {})
        weights = sorted((name, array.tobytes()) for name, array in tensors.items())
        return hashlib.sha256(repr((describe(self.architecture), weights)).encode()).hexdigest()[:12]

    @cached_property
    def first_stage(self) -> "Policy":
        """This policy without the review of afterstates, if it has one. That reads the default observation."""
        if not (isinstance(self.architecture, Architecture) and self.architecture.afterstates):
            return self
        architecture = replace(self.architecture, afterstates=False)
        return Policy(architecture, {name: self.weights[name] for name in architecture.shapes()})

    def solve(self, problem: Instance | ShopState) -> Schedule:
        """Make a schedule in one greedy pass, which takes the network's best candidate at each step.

        Args:
            problem: An instance, or a shop with some work fixed.

        Returns:
            The schedule, with what was fixed.

        Raises:
            UnsupportedError: If the instance has a feature that policies cannot handle.
        """
        state = problem if isinstance(problem, ShopState) else ShopState(problem)
        return greedy_schedules(self, [state])[0]

    def act(self, observation: Mapping[str, np.ndarray], rng: np.random.Generator | None = None) -> Any:
        """Choose a legal action.

        Args:
            observation: Of an environment or a vector environment with this policy's `env_options`. The shipped
                policy also takes the default observation, and then chooses by its `first_stage`, which is weaker.
            rng: To sample the action with. By default the best one is taken.

        Returns:
            The action, or for a vector environment an array of them.

        Raises:
            InputError: If the observation is of another kind.
        """
        graphs, scores = self._scores(observation)
        if rng is None:
            actions = choose_all(scores, graphs.counts, 0.0, np.zeros(len(graphs.counts)))
        else:
            actions = choose_all(scores, graphs.counts, 1.0, rng.random(len(graphs.counts)))
        return int(actions[0]) if np.ndim(observation["counts"]) == 1 else actions

    def scores(self, observation: Mapping[str, np.ndarray]) -> np.ndarray:
        """Score the candidates.

        Args:
            observation: As for `act`.

        Returns:
            The logit of each legal action. For a vector environment, those of one copy after another.

        Raises:
            InputError: If the observation is of another kind.
        """
        _, scores = self._scores(observation)
        return scores

    def _scores(self, observation: Mapping[str, np.ndarray]) -> tuple[Graph, np.ndarray]:
        """A network never sees the empty graph of an episode that has ended."""
        graphs = ragged.from_observation(observation)
        view = view_of(observation)
        actor = self.first_stage.actor if view == DEFAULT_VIEW else self.actor
        if view != actor.view:
            options = ", ".join(f"{name}={value!r}" for name, value in self.env_options.items())
            raise InputError(f"this policy reads the observations of an environment with {options}")
        offered = graphs.counts[:, CANDIDATES]
        if not len(graphs.candidates):
            return graphs, np.zeros(0, np.float32)
        scores, _ = actor.evaluate(graphs._replace(counts=graphs.counts[offered > 0]))
        return graphs, scores


def greedy_schedules(policy: Policy, states: Sequence[ShopState], give_up: GiveUp | None = None) -> list[Schedule]:
    """The schedule of a greedy pass over each state, in one batch. The list is empty if `give_up()` came true."""
    for state in states:
        state.instance.require_only(SUPPORTED_FEATURES, "the policy")
    rollouts = [new_rollout(pack(state), policy.actor.view) for state in states]
    if not policy.actor.play(rollouts, give_up=give_up):
        return []
    episodes = [rollout.episode for rollout in rollouts]
    return [to_schedule(state, each.shop, each.partial.plan) for state, each in zip(states, episodes, strict=True)]


def describe(architecture: AnyArchitecture) -> dict[str, Any]:
    """What tells a network from others, as JSON."""
    if not isinstance(architecture, Architecture):
        return architecture.describe()
    # A network of one stage is described as it was before there were two, so that stored runs still match it.
    return {name: value for name, value in asdict(architecture).items() if name != "afterstates" or value}


def _new_actor(architecture: AnyArchitecture, weights: Tensors, device: str) -> Actor:
    if isinstance(architecture, Architecture):
        return CompiledActor(compile_layers(architecture, weights), architecture.view)
    from agents.network.wrapper import TorchActor  # Only here is torch needed.

    return TorchActor(architecture, weights, device)
