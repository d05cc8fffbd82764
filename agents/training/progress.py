"""How far a training run has come, saved so that it can go on exactly where it stopped."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import torch

from agents.checkpoint import read_tensors, save_policy, write_tensors
from agents.network import Network
from agents.training.curriculum import Curriculum
from agents.training.settings import Settings
from pas_env.errors import InputError
from pas_env.files import write_atomically

TRAINING_FORMAT = "pas-training/1"
_MAY_CHANGE = ("iterations", "minutes", "device")  # when a run is resumed


class Validation(NamedTuple):
    iterations: int
    seconds: float
    ratio: float  # the greedy policy's makespan over the reference's, averaged over the validation set


@dataclass
class Progress:
    iterations: int = 0
    decisions: int = 0  # learned from
    seconds: float = 0.0
    curve: list[Validation] = field(default_factory=list)

    @property
    def best(self) -> Validation:
        return min(self.curve, key=lambda validation: validation.ratio)

    def validated(self, ratio: float) -> None:
        self.curve.append(Validation(self.iterations, round(self.seconds, 1), round(ratio, 5)))

    def __str__(self) -> str:
        speed = self.decisions / max(self.seconds, 1e-9)
        return f"validation {self.curve[-1].ratio:.3f} (best {self.best.ratio:.3f}), {speed:,.0f} decisions a second"


def save(
    out: Path,
    settings: Settings,
    curriculum: Curriculum,
    network: Network,
    optimiser: torch.optim.Optimizer,
    progress: Progress,
) -> None:
    """Save the run, and its policy if that is the best so far."""
    weights, notes = network.weights(), {"recipe": _recipe(settings, curriculum), "progress": asdict(progress)}
    if progress.best is progress.curve[-1]:
        record = notes["recipe"] | {"decisions": progress.decisions, "validation": progress.best._asdict()}
        save_policy(out, settings.architecture, weights, record)
    moments = {
        f"optimiser/{index}/{name}": tensor.cpu().numpy()
        for index, state in optimiser.state_dict()["state"].items()
        for name, tensor in state.items()
    }
    write_tensors(out / "training.safetensors", TRAINING_FORMAT, weights | moments, notes)
    rows = "".join(f"{iterations},{seconds},{ratio}\n" for iterations, seconds, ratio in progress.curve)
    write_atomically(out / "curve.csv", "iterations,seconds,ratio\n" + rows)


def resume(
    out: Path, settings: Settings, curriculum: Curriculum, network: Network, optimiser: torch.optim.Optimizer
) -> Progress:
    """Put the saved run, if there is one, into `network` and `optimiser`."""
    path = out / "training.safetensors"
    if not path.exists():
        return Progress()
    tensors, notes = read_tensors(path, TRAINING_FORMAT)
    for name, value in _recipe(settings, curriculum).items():
        if name not in _MAY_CHANGE and notes["recipe"].get(name) != value:
            was = notes["recipe"].get(name)
            raise InputError(
                f"{out} holds a run with {name} {was}, not {value}: repeat its settings or use a new folder"
            )
    state: dict[int, dict[str, torch.Tensor]] = {}
    for key in [key for key in tensors if key.startswith("optimiser/")]:
        _, index, name = key.split("/")
        state.setdefault(int(index), {})[name] = torch.tensor(tensors.pop(key))
    network.set_weights(tensors)
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
    return Progress(**notes["progress"] | {"curve": [Validation(*row) for row in notes["progress"]["curve"]]})


def _recipe(settings: Settings, curriculum: Curriculum) -> dict[str, Any]:
    return json.loads(json.dumps(asdict(settings) | {"instances_from": curriculum.name}))
