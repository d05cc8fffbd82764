"""SOAP (Vyas et al., 2024): Adam, run in the eigenbasis of each matrix's gradient covariance.

The features of a candidate are strongly correlated, so plain Adam jitters along a few directions and crawls along the
rest. With matrices this small, the rotation costs next to nothing.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM, DECAY = 0.9, 0.99  # of the averages of the gradient and of its squares
REFRESH = 20  # steps between two updates of the bases


class Soap(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], lr: float = 1e-3) -> None:
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        for group in self.param_groups:
            for parameter in group["params"]:
                if parameter.grad is not None:
                    direction = _direction(self.state[parameter], parameter.grad.reshape(len(parameter), -1))
                    parameter.sub_(direction.view_as(parameter), alpha=group["lr"])


def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
    if not state:
        state.update(step=torch.zeros(()), mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        for side, size in zip(("left", "right"), gradient.shape, strict=True):
            state[side], state[f"{side}_basis"] = gradient.new_zeros(size, size), torch.eye(size).to(gradient)
    step = int(state["step"].add_(1))
    state["left"].addmm_(gradient, gradient.T, beta=DECAY, alpha=1 - DECAY)
    state["right"].addmm_(gradient.T, gradient, beta=DECAY, alpha=1 - DECAY)
    if step % REFRESH == 0:
        left, right = (torch.linalg.eigh(state[side].double()).eigenvectors.float() for side in ("left", "right"))
        turn_left, turn_right = left.T @ state["left_basis"], state["right_basis"].T @ right
        state["square"] = turn_left.square() @ state["square"] @ turn_right.square()
        state["left_basis"], state["right_basis"] = left.contiguous(), right.contiguous()
    left, right = state["left_basis"], state["right_basis"]
    state["mean"].lerp_(gradient, 1 - MOMENTUM)
    state["square"].lerp_((left.T @ gradient @ right).square_(), 1 - DECAY)
    spread = (state["square"] / (1 - DECAY**step)).sqrt_().add_(1e-7)
    return left @ (left.T @ state["mean"] @ right).div_(spread) @ right.T / (1 - MOMENTUM**step)
