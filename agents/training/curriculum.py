"""Which instances a policy trains on and is selected on."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from agents.training.mixes import DEFAULT_MIX, MIXES, AnyDraw
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.online.scenario import Scenario

_VALIDATION_SEED = (0, 0, 1)  # Training draws from [seed, iteration], so it never meets this stream.


@dataclass(frozen=True)
class Curriculum:
    """Instances to train on, and others on which the best policy is selected.

    Attributes:
        name: A run resumes only with a curriculum of the same name.
        draw: Gives a training instance for a random generator, as `pas_env.Generator` and `pas_env.Week` do. To
            train online it gives a scenario, as `pas_env.online.Stream` does.
        validation: The instances and scenarios to select on.

    Raises:
        InputError: If there is nothing to validate on, or `draw` cannot be called.
    """

    name: str
    draw: AnyDraw
    validation: Sequence[Instance | Scenario]

    def __post_init__(self) -> None:
        if not callable(self.draw):
            raise InputError("a curriculum's draw must be a function or a generator; Curriculum.own takes a list")
        if not self.validation:
            raise InputError("a curriculum needs an instance to validate on")

    @classmethod
    def generated(cls, mix: str = DEFAULT_MIX, validation_size: int = 96) -> "Curriculum":
        """Train and select on generated shops.

        Args:
            mix: `general+weeks`, `general`, `weeks`, `cells`, `job-shops`, `streams` or `everything`.
            validation_size: The number of shops to select on. They are the same in every run.

        Returns:
            The curriculum.

        Raises:
            InputError: If there is no such mix.
        """
        if mix not in MIXES:
            raise InputError(f"mix must be one of {', '.join(MIXES)}, not {mix!r}")
        rng = np.random.default_rng(_VALIDATION_SEED)
        validation = [MIXES[mix](rng) for _ in range(validation_size)]
        return cls(f"the {mix} mix, validated on {validation_size}", MIXES[mix], validation)

    @classmethod
    def own(cls, instances: Sequence[Instance], seed: int = 0) -> tuple["Curriculum", list[Instance]]:
        """Split your own instances: three fifths to train on, one to select on, and one to test on.

        Args:
            instances: Copies among them count once.
            seed: Of the split.

        Returns:
            The curriculum, and the instances that are held out for the test.

        Raises:
            InputError: If fewer than three instances differ.
        """
        unique = {repr(replace(instance, name="")): instance for instance in instances}
        if len(unique) < 3:
            raise InputError("training on files needs three different instances: to train, to select and to test")
        keys = sorted(unique)
        shuffled = [unique[keys[index]] for index in np.random.default_rng(seed).permutation(len(keys))]
        fifth = max(1, len(unique) // 5)
        held_out = shuffled[:fifth]
        validation = shuffled[fifth : 2 * fifth]
        training = shuffled[2 * fifth :]
        digest = hashlib.sha256("".join(keys).encode()).hexdigest()[:8]
        return cls(f"{len(keys)} files, {digest}", partial(_draw_from, training), validation), held_out


def _draw_from(instances: Sequence[Instance], rng: np.random.Generator) -> Instance:
    return instances[int(rng.integers(len(instances)))]


def ratio(problem: Instance | Scenario, schedule: Schedule, reference: Schedule) -> float:
    """One objective over another. Weighted tardiness can be 0, so there both get the reference's makespan added."""
    instance = problem.facts_after(schedule.activities).instance if isinstance(problem, Scenario) else problem
    offset = 0 if instance.objective == "makespan" else reference.makespan
    return (schedule.objective(instance) + offset) / ((reference.objective(instance) + offset) or 1)
