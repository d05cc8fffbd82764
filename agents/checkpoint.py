"""Checkpoints: tensors in safetensors and everything else in JSON, so that loading one never runs code.

The checkpoint of a user's network only records the name of its class. To load it, the user names the class again.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import safetensors
import safetensors.numpy
from pydantic import BaseModel, TypeAdapter, ValidationError

from agents.guide import OBJECTIVES, Weights, new_weights
from agents.network.architecture import Architecture
from agents.network.custom import CustomArchitecture, NetworkClass
from pas_env.envs.observation.features import FEATURES
from pas_env.envs.observation.graph import View
from pas_env.io.files import located, write_atomically
from pas_env.model.errors import InputError

POLICY_FORMAT = "pas-policy/1"
GUIDE_FORMAT = "pas-guide/1"
SHIPPED = Path(__file__).parent / "weights"
# The checksums of the policies that releases have shipped. A run that started from one must still resume.
SHIPPED_BEFORE = ("f5c33198117ffafc77eea34b304e242e2bceafe32d00fac968e498f29e4fc744",)

Tensors = dict[str, np.ndarray]
Guide = dict[str, Weights]  # by objective
AnyArchitecture = Architecture | CustomArchitecture
_Value = TypeVar("_Value")


class _StoredNetwork(BaseModel):
    """What policy.json says of a user's network."""

    name: str
    given_as: str
    env_options: View


def save_policy(folder: Path, architecture: AnyArchitecture, weights: Tensors, training: dict[str, Any]) -> None:
    """Write policy.safetensors and policy.json. `training` is a record for people, and loading ignores it."""
    card: dict[str, Any] = {"format": POLICY_FORMAT}
    if isinstance(architecture, Architecture):
        card["architecture"] = asdict(architecture)
    else:
        network = _StoredNetwork(
            name=architecture.class_name, given_as=architecture.label, env_options=architecture.view
        )
        card["network"] = network.model_dump()
    card["features"] = _feature_names(architecture)
    card["training"] = training
    write_tensors(folder / "policy.safetensors", POLICY_FORMAT, weights, {})
    write_atomically(folder / "policy.json", json.dumps(card, indent=1) + "\n")


def load_policy(folder: Path, network: str | NetworkClass | None = None) -> tuple[AnyArchitecture, Tensors]:
    """Read and check a checkpoint. Whether the weights fit a user's `network` shows only once that is built."""
    architecture = _read_card(folder / "policy.json", network)
    path = folder / "policy.safetensors"
    weights, _ = read_tensors(path, POLICY_FORMAT)
    if isinstance(architecture, Architecture):
        with located(f"{path}: does not fit policy.json"):
            check_shapes(weights, architecture.shapes())
        for name, array in weights.items():
            if array.dtype != np.float32 or not np.isfinite(array).all():
                raise InputError(f"{path}: {name} must hold finite float32 numbers")
    return architecture, weights


def save_guide(folder: Path, guide: Guide, training: dict[str, Any]) -> None:
    """Write guide.safetensors."""
    write_tensors(folder / "guide.safetensors", GUIDE_FORMAT, guide_tensors(guide), training)


def load_guide(folder: Path) -> Guide | None:
    """Read and check a checkpoint's guide, if it has one."""
    path = folder / "guide.safetensors"
    if not path.exists():
        return None
    tensors, _ = read_tensors(path, GUIDE_FORMAT)
    expected = guide_tensors(dict.fromkeys(OBJECTIVES, new_weights(np.random.default_rng(0))))
    with located(path):
        check_shapes(tensors, {name: array.shape for name, array in expected.items()})
        if not all(array.dtype == np.float32 and np.isfinite(array).all() for array in tensors.values()):
            raise InputError("its tensors must hold finite float32 numbers")
    return {
        objective: Weights(*(tensors[f"{objective}.{name}"] for name in Weights._fields)) for objective in OBJECTIVES
    }


def guide_tensors(guide: Guide) -> Tensors:
    return {f"{objective}.{name}": array for objective in guide for name, array in guide[objective]._asdict().items()}


def check_shapes(weights: Tensors, shapes: Mapping[str, tuple[int, ...]]) -> None:
    """Refuse weights with other names or shapes."""
    for name in sorted(shapes.keys() | weights.keys()):
        found = weights[name].shape if name in weights else "absent"
        expected = shapes.get(name, "absent")
        if found != expected:
            raise InputError(f"{name} is {found}, not {expected}")


def write_tensors(path: Path, version: str, tensors: Tensors, notes: dict[str, Any]) -> None:
    """Write tensors with the name of their format, their checksum, and any JSON as `notes`."""
    header = json.dumps({"format": version, "sha256": checksum(tensors), "notes": notes})
    write_atomically(path, safetensors.numpy.save(tensors, {"pas": header}))


def read_tensors(path: Path, version: str) -> tuple[Tensors, dict[str, Any]]:
    """The tensors and the notes that `write_tensors` wrote."""
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with safetensors.safe_open(path, "numpy") as file:
            tensors = {name: file.get_tensor(name) for name in list(file.keys())}
            header = json.loads(file.metadata()["pas"])
        stored_version = header["format"]
        stored_checksum = header["sha256"]
        notes = header["notes"]
    except (OSError, ValueError, TypeError, KeyError, safetensors.SafetensorError) as error:
        raise InputError(f"{path}: damaged, or not written by pas-env ({error})") from None
    _check_format(path, stored_version, version)
    if stored_checksum != checksum(tensors):
        raise InputError(f"{path}: damaged: its checksum does not match its tensors")
    return tensors, notes


def checksum(tensors: Tensors) -> str:
    """A hash of the tensors' names and contents."""
    return hashlib.sha256(b"".join(name.encode() + tensors[name].tobytes() for name in sorted(tensors))).hexdigest()


def _read_card(path: Path, network: str | NetworkClass | None) -> AnyArchitecture:
    try:
        card = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; a checkpoint is a folder that training wrote") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged: not JSON ({error})") from None
    _check_format(path, card.get("format") if isinstance(card, dict) else None, POLICY_FORMAT)
    features = _parse(path, card, "features", dict[str, list[str]])

    architecture: AnyArchitecture
    if "network" in card:
        architecture = _match_network(path.parent, _parse(path, card, "network", _StoredNetwork), network)
    elif network is None:
        architecture = _parse(path, card, "architecture", Architecture)
    else:
        raise InputError(f"{path.parent} holds the shipped kind of network, so leave out --network")

    for kind, names in _feature_names(architecture).items():
        if features.get(kind) != names:
            differing = ", ".join(sorted(set(names).symmetric_difference(features.get(kind, ())))) or "their order"
            raise InputError(f"{path}: trained on other features of {kind} than this version has: {differing}")
    return architecture


def _match_network(folder: Path, stored: _StoredNetwork, network: str | NetworkClass | None) -> CustomArchitecture:
    """The network that the user names, with the observation that it was trained on."""
    if network is None:
        raise InputError(
            f"{folder} holds the weights of {stored.given_as}. A checkpoint runs no code, so name that class again "
            "with --network, or in Python with Policy.load(folder, network)"
        )
    architecture = CustomArchitecture.find(network, asdict(stored.env_options))
    if architecture.class_name != stored.name:
        raise InputError(f"{folder} holds the weights of {stored.given_as}, not of {architecture.label}")
    return architecture


def _feature_names(architecture: AnyArchitecture) -> dict[str, list[str]]:
    features = architecture.view.feature_names
    if isinstance(architecture, Architecture) and not architecture.afterstates:
        features = FEATURES
    return {kind: list(names) for kind, names in features.items()}


def _parse(path: Path, card: dict[str, Any], key: str, kind: type[_Value]) -> _Value:
    try:
        return TypeAdapter(kind).validate_python(card.get(key))
    except ValidationError as error:
        fault = error.errors()[0]
        place = "".join(f"{part}: " for part in fault["loc"])
        raise InputError(f"{path}: damaged {key}: {place}{fault['msg']}") from None


def _check_format(path: Path, found: object, version: str) -> None:
    if found != version:
        raise InputError(f"{path}: the format is {found!r}, and this version reads {version!r}")
