"""What the trainer and Stable-Baselines3 need of a network in torch, be it the shipped one or a user's."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.parameter import is_lazy

from agents.checkpoint import Tensors
from pas_env.envs.observation.graph import CANDIDATES, Graph
from pas_env.model.errors import InputError


class Trainable(nn.Module):
    """An actor and a critic on ragged graphs."""

    learns_among_peers = False  # whether the critic is told only how states of one problem and one moment differ

    def forward(self, graphs: Graph) -> tuple[Tensor, Tensor]:
        """The scores (candidates of all graphs,) and the values (graphs,).

        A value is how far the estimate of the objective will still fall in the episode, in the shop's unit. Training
        learns only how that differs between states of one instance that are equally far along.
        """
        raise NotImplementedError

    def all_scores(self, graphs: Graph) -> tuple[Tensor, Tensor, Tensor | None]:
        """The scores, the values, and those scores of a first stage that are to learn from the final ones, if any."""
        scores, values = self(graphs)
        return scores, values, None

    def logits(self, graphs: Graph) -> tuple[Tensor, Tensor]:
        """The scores as (graphs, most candidates), padded with -inf, and the values."""
        scores, values = self(graphs)
        return padded(scores, graphs.counts), values

    def stored_module(self) -> nn.Module:
        """The module whose `state_dict` a checkpoint holds."""
        return self

    def trained_parameters(self) -> list[nn.Parameter]:
        """The parameters to optimise. A lazy layer that `forward` never calls has none."""
        return [each for each in self.parameters() if not is_lazy(each) and each.requires_grad]

    def weights(self) -> Tensors:
        """A copy of the parameters and buffers."""
        return {name: tensor.detach().cpu().numpy().copy() for name, tensor in self._tensors().items()}

    def set_weights(self, weights: Tensors) -> None:
        """Take weights that have the names and shapes of `weights()`."""
        with torch.no_grad():
            for name, tensor in self._tensors().items():
                tensor.copy_(torch.tensor(weights[name]))

    def _tensors(self) -> dict[str, Tensor]:
        state = self.stored_module().state_dict(keep_vars=True)
        return {name: value for name, value in state.items() if isinstance(value, Tensor) and not is_lazy(value)}


def padded(scores: Tensor, counts: np.ndarray) -> Tensor:
    """The scores of ragged graphs as (graphs, most candidates), padded with -inf."""
    offered = counts[:, CANDIDATES, None]
    used = torch.from_numpy(np.arange(offered.max()) < offered).to(scores.device)
    return scores.new_full(used.shape, -torch.inf).masked_scatter(used, scores)


def find_device(name: str) -> torch.device:
    """The device of that name, if it can hold data."""
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"device {name!r} cannot be used: {str(error).splitlines()[0][:120]}") from None


@contextmanager
def torch_threads(count: int) -> Iterator[None]:
    """Let torch use so many threads within the block."""
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
