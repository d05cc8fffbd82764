"""Every setting of a training run, and the presets. A new field of `Settings` is a flag of `pas train` at once."""

import math
from bisect import bisect
from dataclasses import dataclass
from itertools import accumulate
from numbers import Integral, Real

from agents.training.mixes import MIXES
from pas_env.model.errors import InputError

STAGES = ("imitate", "ppo", "best")
CHOICES = {"mix": tuple(MIXES), "reward": ("estimate", "increase"), "optimiser": ("soap", "adam")}

_MIN_COUNTS = {
    "seed": 0,
    "iterations": 1,
    "instances": 1,
    "rollouts": 2,
    "max_kept_operations": 1,
    "epochs": 1,
    "minibatch": 1,
    "validate_every": 1,
    "validation_size": 1,
    "torch_threads": 1,
}
_POSITIVE = ("minutes", "learning_rate", "clip", "max_gradient_norm")
_NOT_NEGATIVE = ("entropy_weight", "value_weight")
_SHARES = (
    "booked_share",
    "revision_weight",
    "sure_share",
    "skip_above",
    "prune_below",
    "gae_lambda",
    "learning_rate_decay",
    "averaging",
)
_OPTIONAL = ("iterations", "minutes", "mix", "prune_below")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to train. An iteration draws instances, plays them, and learns from the decisions.

    Attributes:
        seed: Of the first weights and of all that is drawn.
        iterations: The budget as a count, with which a run repeats exactly.
        minutes: The budget as time, without compilation. With both budgets, the first to run out ends the run.
        stages: The stages in order, each with its part of the budget. `imitate` follows a teacher, `ppo` is proximal
            policy optimisation, and `best` imitates the best of the policy's own rollouts.
        mix: The generated shops to train and validate on. By default those of the run that is resumed, or else
            `general+weeks`.
        instances: The instances drawn for each iteration.
        rollouts: The episodes played on each instance. In `ppo` they are each other's baseline.
        booked_share: The share of instances played without `defer_unloads`, so that the policy can act there too.
        reward: For `ppo`. `estimate` is the environment's shaped reward, and `increase` is minus the increase of the
            partial schedule's objective.
        revision_weight: For an instance's makespan, the part that counts of the estimate's jumps when the prices are
            renewed. They are mostly noise, but only at 1 do the rewards sum to the objective.
        skip_above: In `ppo`, a decision whose best candidate is likelier than this is not learned from, as it has next
            to no gradient.
        sure_share: The share of those decisions that is kept all the same, for the critic.
        prune_below: In `ppo`, candidates less likely than this are left out of the update. That is only right for a
            network that scores each candidate on its own. By default 0.0001 for the shipped network, and 0 for yours.
        max_kept_operations: Of a larger shop, only as many decisions as of this many operations are kept, at random,
            so that they fit in memory.
        epochs: The passes over an iteration's decisions. Playing is cheaper than learning, so one is usually best.
        minibatch: The decisions in one gradient step.
        optimiser: `soap`, or `adam`, whose steps are cheaper for layers wider than a few hundred.
        learning_rate: The learning rate at the start.
        learning_rate_decay: The share by which the learning rate falls, in a straight line, over the budget.
        averaging: How much of a moving average of the weights is kept in each iteration. That average is validated and
            saved as the policy, as it has less of the gradient's noise. At 0 it is the latest weights.
        clip: PPO's limit on the relative change of an action's probability.
        gae_lambda: The decay of generalised advantage estimation, for each operation. 1 trusts the final objective
            alone, and 0 the critic alone.
        entropy_weight: The weight of the entropy bonus in the loss.
        value_weight: The weight of the critic's error in the loss.
        max_gradient_norm: Longer gradients are scaled down to this.
        validate_every: The iterations between two validations.
        validation_size: The number of generated shops to validate on.
        device: Where the updates run, such as `cuda`. A network of your own plays its episodes there too.
        torch_threads: The threads that torch may use. Small networks gain nothing from more than one.

    Raises:
        InputError: If a setting is out of range.
    """

    seed: int = 0
    iterations: int | None = None
    minutes: float | None = 10
    stages: tuple[tuple[str, float], ...] = (("imitate", 0.03), ("ppo", 0.97))

    # Playing
    mix: str | None = None
    instances: int = 10
    rollouts: int = 6
    booked_share: float = 0.06
    reward: str = "estimate"
    revision_weight: float = 1.0
    skip_above: float = 0.98
    sure_share: float = 0.0
    prune_below: float | None = None
    max_kept_operations: int = 400

    # Learning
    epochs: int = 1
    minibatch: int = 512
    optimiser: str = "soap"
    learning_rate: float = 2e-3
    learning_rate_decay: float = 0.95
    averaging: float = 0.0
    clip: float = 0.2
    gae_lambda: float = 0.95
    entropy_weight: float = 0.003
    value_weight: float = 0.5
    max_gradient_norm: float = 1.0

    validate_every: int = 25
    validation_size: int = 96
    device: str = "cpu"
    torch_threads: int = 1

    def __post_init__(self) -> None:
        if self.iterations is None and self.minutes is None:
            raise InputError("training needs a budget: iterations or minutes")
        for name, value in vars(self).items():
            if value is not None or name not in _OPTIONAL:
                _check(name, value)
        if self.revision_weight != 1 and self.reward != "estimate":
            raise InputError(f"revision_weight needs the reward estimate, not {self.reward}")
        if self.averaging == 1:
            raise InputError("averaging must be below 1, or the policy would never change")
        if not self.stages:
            raise InputError("training needs a stage")
        for stage, part in self.stages:
            if stage not in STAGES or not 0 < part < math.inf:
                raise InputError(f"a stage is one of {', '.join(STAGES)} with a part above 0, not {stage}:{part}")


def _check(name: str, value: object) -> None:
    number = float(value) if isinstance(value, Real) else math.nan
    if name in _MIN_COUNTS and not (isinstance(value, Integral) and number >= _MIN_COUNTS[name]):
        raise InputError(f"{name} must be a whole number of {_MIN_COUNTS[name]} or more, not {value!r}")
    if name in _POSITIVE and not 0 < number < math.inf:
        raise InputError(f"{name} must be above 0, not {value!r}")
    if name in _NOT_NEGATIVE and not 0 <= number < math.inf:
        raise InputError(f"{name} must be 0 or more, not {value!r}")
    if name in _SHARES and not 0 <= number <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {value!r}")
    if name in CHOICES and value not in CHOICES[name]:
        raise InputError(f"{name} must be one of {', '.join(CHOICES[name])}, not {value!r}")


def budget_spent(settings: Settings, iterations: int, seconds: float) -> float:
    """The share of the budget that is used."""
    by_count = iterations / settings.iterations if settings.iterations else 0.0
    by_clock = seconds / 60 / settings.minutes if settings.minutes else 0.0
    return max(by_count, by_clock)


def stage_at(settings: Settings, spent: float) -> int:
    """The index of the stage that is due after that share of the budget."""
    ends = list(accumulate(part for _, part in settings.stages))
    return min(bisect(ends, spent * ends[-1]), len(ends) - 1)


# A stored run resumes only with the settings that it began with. So change no preset, and add one instead.
PRESETS = {
    "smoke": Settings(minutes=1, stages=(("imitate", 0.15), ("ppo", 0.85)), instances=6, validation_size=16),
    "quick": Settings(minutes=10),
    "full": Settings(
        minutes=50,
        stages=(("imitate", 0.005), ("ppo", 0.995)),
        minibatch=768,
        learning_rate=1.5e-3,
        validate_every=100,
        validation_size=300,
    ),
    "long": Settings(
        minutes=210,
        stages=(("ppo", 1),),
        mix="everything",
        instances=12,
        revision_weight=0.8,
        sure_share=0.15,
        minibatch=768,
        learning_rate=6e-4,
        learning_rate_decay=0.8,
        averaging=0.98,
        gae_lambda=0.92,
        validate_every=150,
        validation_size=250,
    ),
    "fine-tune": Settings(minutes=10, stages=(("ppo", 1),), learning_rate=5e-4, validate_every=10),
}
