"""How far a training run has come, saved so that it can go on exactly where it stopped."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from agents.checkpoint import AnyArchitecture, Tensors, check_shapes, read_tensors, save_policy, write_tensors
from agents.network.trainable import Trainable
from pas_env.io.files import located, write_atomically
from pas_env.model.errors import InputError

TRAINING_FORMAT = "pas-training/1"
TRAINING_FILE = "training.safetensors"
_AVERAGE = "average/"  # before the name of a weight

# These may differ when a run is resumed. The mix is compared as a part of `instances_from`.
_MAY_CHANGE = ("iterations", "minutes", "device", "torch_threads", "mix")
# What a run used whose recipe is older than the entry. Add a line for each new setting, and never change one.
_BEFORE_IT_WAS_STORED = {
    "mix": "general",
    "reference": "rule",
    "reward": "estimate",
    "revision_weight": 1.0,
    "sure_share": 0.0,
    "skip_above": 0.98,
    "prune_below": None,
    "max_kept_operations": 400,
    "epochs": 1,
    "optimiser": "soap",
    "learning_rate_decay": 0.95,
    "averaging": 0.0,
}


class Validation(NamedTuple):
    """A point of the learning curve."""

    iterations: int
    seconds: float
    ratio: float  # the greedy policy's objective over the reference's, averaged over the validation set


@dataclass
class Progress:
    """The state of a run.

    Attributes:
        iterations: How many are done.
        stage: The index of the latest stage.
        decisions: How many were learned from.
        seconds: The training time, without compilation.
        curve: The validations, of which the first is before any training.
    """

    iterations: int = 0
    stage: int = 0
    decisions: int = 0
    seconds: float = 0.0
    curve: list[Validation] = field(default_factory=list)

    @property
    def best(self) -> Validation:
        """The validation of the policy that the run's folder holds."""
        return min(self.curve, key=lambda validation: validation.ratio)

    @property
    def decisions_per_second(self) -> float:
        """The speed of training, with playing and validating."""
        return self.decisions / max(self.seconds, 1e-9)

    def add_validation(self, ratio: float) -> None:
        """Add a point to the curve."""
        self.curve.append(Validation(self.iterations, round(self.seconds, 1), round(ratio, 5)))

    def __str__(self) -> str:
        ratios = f"validation {self.curve[-1].ratio:.3f} (best {self.best.ratio:.3f})"
        return f"{ratios}, {self.decisions_per_second:,.0f} decisions a second"


def stored_recipe(folder: Path) -> dict[str, Any]:
    """The recipe of the run in a folder. It is empty if there is none."""
    if not (folder / TRAINING_FILE).exists():
        return {}
    _, notes = read_tensors(folder / TRAINING_FILE, TRAINING_FORMAT)
    return _BEFORE_IT_WAS_STORED | notes["recipe"]


def has_afterstates_by_default(folder: Path) -> bool:
    """Whether a network whose stages nobody has named has two: it does, unless the run in the folder has one."""
    recipe = stored_recipe(folder)
    return not recipe or recipe["architecture"].get("afterstates", False)


def optimiser_tensors(optimiser: torch.optim.Optimizer) -> Tensors:
    """An optimiser's state, to be saved."""
    return {
        f"optimiser/{index}/{name}": tensor.cpu().contiguous().numpy()
        for index, state in optimiser.state_dict()["state"].items()
        for name, tensor in state.items()
    }


def restore_optimiser(optimiser: torch.optim.Optimizer, tensors: Tensors) -> None:
    """Take the state that `optimiser_tensors` gave. Other tensors may be among them."""
    state: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in tensors.items():
        if key.startswith("optimiser/"):
            _, index, name = key.split("/")
            state.setdefault(int(index), {})[name] = torch.tensor(array)
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})


class RunFolder:
    """The files of a run. Its `recipe` is all that decides its course: the settings, the network and the instances.

    Attributes:
        average: The moving average of the weights, which is the run's policy.
    """

    def __init__(
        self,
        path: Path,
        recipe: dict[str, Any],
        architecture: AnyArchitecture,
        network: Trainable,
        optimiser: torch.optim.Optimizer,
    ) -> None:
        self.path = path
        self.recipe = json.loads(json.dumps(recipe, default=lambda number: number.item()))  # as it is read back
        self.architecture = architecture
        self.network = network
        self.optimiser = optimiser
        self.average = network.weights()

    def update_average(self, iterations: int) -> None:
        """Take in the weights after so many iterations. The first count equally, so that the start soon fades."""
        kept = min(self.recipe["averaging"], 1 - 1 / iterations)
        latest = self.network.weights()
        for name, array in latest.items():
            if kept and array.dtype.kind == "f":
                latest[name] = np.asarray(array + kept * (self.average[name] - array))
        self.average = latest

    def save(self, progress: Progress) -> None:
        """Save the run, and its policy if that has just proved the best."""
        weights = self.network.weights()
        moments = optimiser_tensors(self.optimiser)
        average = {_AVERAGE + name: array for name, array in self.average.items() if self.recipe["averaging"]}
        notes = {"recipe": self.recipe, "progress": asdict(progress)}
        write_tensors(self.path / TRAINING_FILE, TRAINING_FORMAT, weights | moments | average, notes)
        if progress.best.iterations == progress.iterations:
            record = self.recipe | {"decisions": progress.decisions, "validation": progress.best._asdict()}
            save_policy(self.path, self.architecture, self.average, record)
        rows = "".join(f"{iterations},{seconds},{ratio}\n" for iterations, seconds, ratio in progress.curve)
        write_atomically(self.path / "curve.csv", "iterations,seconds,ratio\n" + rows)

    def resume(self) -> Progress:
        """Put the saved run, if there is one, into the network and the optimiser."""
        if not (self.path / TRAINING_FILE).exists():
            if (self.path / "policy.safetensors").exists():
                raise InputError(f"{self.path} holds a policy but no run to resume: start from it into a new folder")
            return Progress()
        tensors, notes = read_tensors(self.path / TRAINING_FILE, TRAINING_FORMAT)
        self._check_recipe(_BEFORE_IT_WAS_STORED | notes["recipe"])

        weights = {key: array for key, array in tensors.items() if not key.startswith(("optimiser/", _AVERAGE))}
        with located(f"{self.path} holds a run of another network"):
            check_shapes(weights, {name: array.shape for name, array in self.network.weights().items()})
        self.network.set_weights(weights)
        self.average = {name: tensors.get(_AVERAGE + name, array) for name, array in weights.items()}
        restore_optimiser(self.optimiser, tensors)

        progress = Progress(**notes["progress"])
        progress.curve = [Validation(*row) for row in progress.curve]
        self.save(progress)  # The run may have been killed between its files.
        return progress

    def _check_recipe(self, stored: dict[str, Any]) -> None:
        for name, value in self.recipe.items():
            before: Any = stored.get(name)
            if name in _MAY_CHANGE or before == value:
                continue
            if name == "architecture" and before | {"source": ""} == value | {"source": ""}:
                raise InputError(
                    f"{self.path} holds a run of {value['class']} from before its source was edited: use a new "
                    f"folder, with --start {self.path} to keep the weights"
                )
            raise InputError(f"{self.path} holds a run with {name} {before}, not {value}: use a new folder")
