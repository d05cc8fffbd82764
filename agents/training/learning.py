"""Updating a network from experience: the losses, and the pass over the minibatches."""

from collections import defaultdict
from statistics import fmean

import numpy as np
import torch
from torch import Tensor

from agents.network.trainable import Trainable, padded
from agents.training.experience import Experience
from agents.training.settings import Settings

DISTILLATION_WEIGHT = 0.03
ERROR_SCALE = 0.1  # in units: a larger error of the critic counts in proportion, and not squared
MIN_LOG_PROBABILITY = -100  # in place of the padding's -inf, in the entropy


def learn(
    stage: str,
    network: Trainable,
    optimiser: torch.optim.Optimizer,
    experience: Experience,
    settings: Settings,
    rng: np.random.Generator,
) -> dict[str, float]:
    """Take a gradient step on each minibatch of the experience. Returns the means of what is logged."""
    loss_function = ppo_loss if stage == "ppo" else imitation_loss
    size = len(experience.actions)
    minibatches = max(1, round(size / settings.minibatch))
    logs = defaultdict(list)
    for _ in range(settings.epochs):
        order = (
            _shuffled_peers(experience.peers, rng)
            if stage == "ppo" and network.learns_among_peers
            else rng.permutation(size)
        )
        for chosen in np.array_split(order, minibatches):
            loss, terms = loss_function(network, experience.select(chosen), settings)
            optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(optimiser.param_groups[0]["params"], settings.max_gradient_norm)
            optimiser.step()
            for name, term in terms.items():
                logs[name].append(term.item())
    return {name: fmean(values) for name, values in logs.items()}


def _shuffled_peers(peers: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """An order of the decisions in which peers stay together."""
    names, groups = np.unique(peers, return_inverse=True)
    return np.argsort(rng.permutation(len(names))[groups], kind="stable")


def ppo_loss(network: Trainable, batch: Experience, settings: Settings) -> tuple[Tensor, dict[str, Tensor]]:
    """The clipped objective of proximal policy optimisation (Schulman et al., 2017), and its terms."""
    log_probabilities, entropy, values, distillation = _evaluate(network, batch)
    old_probabilities = torch.from_numpy(batch.probabilities).to(values.device)
    advantages = torch.from_numpy(batch.advantages).to(values.device)
    returns = torch.from_numpy(batch.returns).to(values.device)

    ratios = log_probabilities.exp() / old_probabilities
    clipped_ratios = ratios.clamp(1 - settings.clip, 1 + settings.clip)
    policy_loss = -torch.min(ratios * advantages, clipped_ratios * advantages).mean()
    if network.learns_among_peers:
        value_loss = _loss_among_peers(values - returns, batch.peers)
    else:
        value_loss = torch.nn.functional.smooth_l1_loss(values, returns)
    loss = policy_loss + settings.value_weight * value_loss - settings.entropy_weight * entropy
    loss = loss + DISTILLATION_WEIGHT * distillation

    clipped = (ratios != clipped_ratios).float().mean()
    return loss, {"policy_loss": policy_loss, "value_loss": value_loss, "entropy": entropy, "clipped": clipped}


def _loss_among_peers(errors: Tensor, peers: np.ndarray) -> Tensor:
    """Only the differences between peers' values matter. What they have in common would be noise to the gradient."""
    _, groups, sizes = (torch.from_numpy(each).to(errors.device) for each in np.unique(peers, False, True, True))
    means = errors.new_zeros(len(sizes)).index_add(0, groups, errors) / sizes
    return torch.nn.functional.smooth_l1_loss(errors, means[groups], beta=ERROR_SCALE)


def imitation_loss(network: Trainable, batch: Experience, settings: Settings) -> tuple[Tensor, dict[str, Tensor]]:
    """The cross-entropy of the demonstrated actions, and its terms. The critic learns nothing here."""
    log_probabilities, entropy, _, distillation = _evaluate(network, batch)
    policy_loss = -log_probabilities.mean()
    loss = policy_loss - settings.entropy_weight * entropy + DISTILLATION_WEIGHT * distillation
    return loss, {"policy_loss": policy_loss, "entropy": entropy}


def _evaluate(network: Trainable, batch: Experience) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The log-probability of each action, the mean entropy of the policy, and the value of each state.

    Last comes the cross-entropy by which the network's first stage, if it has two, learns to foresee the second.
    """
    scores, values, first_scores = network.all_scores(batch.graphs)
    logits = padded(scores, batch.graphs.counts)
    log_policy = logits.log_softmax(1)  # (decisions, most candidates)
    actions = torch.from_numpy(batch.actions).to(logits.device)
    log_probabilities = log_policy.gather(1, actions[:, None])[:, 0]
    entropy = -(log_policy.exp() * log_policy.clamp(min=MIN_LOG_PROBABILITY)).sum(1).mean()
    distillation = torch.zeros_like(entropy)
    if first_scores is not None:
        first_policy = padded(first_scores, batch.graphs.counts).log_softmax(1).clamp(min=MIN_LOG_PROBABILITY)
        distillation = -(log_policy.detach().exp() * first_policy).sum(1).mean()
    return log_probabilities, entropy, values, distillation
