"""The guide in torch, for training. `agents.guide` is the same in compiled code."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from agents.afterstates.readout import JOBS, KINDS, MACHINES, SHOP
from agents.guide import HINTS, INPUTS, RESOURCE_INPUTS, WIDTH, Weights
from baselines.search.beam.hints import DELAY
from pas_env.engine.compiled import NONE
from pas_lab.guided.chains import CHAINS, Samples


class Slots(NamedTuple):
    """The slots of one kind in a sample."""

    inputs: np.ndarray  # (slots, CHAINS, inputs)
    facts: np.ndarray
    importance: np.ndarray


class Sample(NamedTuple):
    """The chains of a shop at one depth."""

    slots: list[Slots]  # by kind
    targets: np.ndarray  # for their corrections
    arcs: np.ndarray  # of their children


def split_samples(samples: Samples, targets: np.ndarray, kinds: np.ndarray) -> list[Sample]:
    """What `play_chains` gives, one depth at a time."""
    by_kind = []
    for kind in range(len(KINDS)):
        rows = np.flatnonzero(kinds == kind)
        inputs = samples.inputs[:, rows, :, : INPUTS if kind in (JOBS, SHOP) else RESOURCE_INPUTS]
        by_kind.append(map(Slots, inputs, samples.facts[:, rows], samples.importance[:, rows]))
    return [Sample(slots, target, arcs) for *slots, target, arcs in zip(*by_kind, targets, samples.arcs, strict=True)]


class GuideModule(nn.Module):
    """Each layer has a matrix for each kind of slot."""

    def __init__(self, weights: Weights) -> None:
        super().__init__()
        self.layers = [nn.ParameterList(map(torch.tensor, layer)) for layer in weights]
        self.registered = nn.ModuleList(self.layers)

    def forward(self, samples: Sequence[Sample]) -> tuple[Tensor, Tensor]:
        """The correction of each chain, (samples, CHAINS), and the guess for each arc, (samples, arcs)."""
        arcs = np.stack([sample.arcs for sample in samples])
        corrections = torch.zeros(len(samples), CHAINS)
        guesses = torch.zeros(arcs.shape)
        for kind, (from_facts, first, second, second_bias, output) in enumerate(zip(*self.layers, strict=True)):
            parts = [sample.slots[kind] for sample in samples]
            sizes = np.array([len(part.facts) for part in parts])
            inputs, facts, importance = (torch.from_numpy(np.concatenate(each)) for each in zip(*parts, strict=True))
            hidden = (inputs @ first[: inputs.shape[2]]).add_((facts @ from_facts)[:, None]).relu_()
            hidden = torch.addmm(second_bias, hidden.view(-1, WIDTH), second).relu_()  # (slots * CHAINS, width)
            values = (hidden @ output[:, HINTS]).view(-1, CHAINS) * importance[:, None]
            corrections = corrections.index_add(0, torch.from_numpy(np.arange(len(parts)).repeat(sizes)), values)

            slots = np.zeros(arcs.shape, np.int64) if kind == SHOP else arcs["slots"][:, :, kind]
            rows = slots.clip(0) + (sizes.cumsum() - sizes)[:, None]
            features = arcs["features"] * np.where(slots == NONE, 0, importance.numpy()[rows])[:, :, None]
            features[:, :, DELAY] *= kind != MACHINES
            hints = hidden.index_select(0, torch.from_numpy(rows * CHAINS + arcs["chain"]).ravel()) @ output[:, :HINTS]
            guesses = guesses + (hints.view(features.shape) * torch.from_numpy(features)).sum(2)
        return corrections, guesses

    def weights(self) -> Weights:
        """A copy, as compiled code takes it."""
        return Weights(*(torch.stack(list(layer)).detach().numpy() for layer in self.layers))
