"""The training loop: collect, learn, validate, save."""

import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from agents.network import Network
from agents.policy import Policy
from agents.training.curriculum import Curriculum
from agents.training.experience import Experience, Teacher, best_sample, explore, follow
from agents.training.progress import Progress, resume, save
from agents.training.settings import Settings
from agents.training.soap import Soap
from pas_env.errors import InputError


def train(
    out: Path,
    settings: Settings,
    curriculum: Curriculum,
    teacher: Teacher,
    reference: Teacher,
    start: Policy | None = None,
) -> Progress:
    """Train into `out`, from `start` or afresh, or go on with the run that is there.

    `out` ends with the policy that did best in validation, where makespans are measured against `reference`.
    """
    torch.manual_seed(settings.seed)
    network = Network(settings.architecture).to(_device(settings.device))
    if start:
        network.set_weights(start.weights)
    optimiser = Soap(network.parameters())
    progress = resume(out, settings, curriculum, network, optimiser)
    yardstick = [reference(instance).makespan or 1 for instance in curriculum.validation]

    def validate() -> None:
        policy = Policy(settings.architecture, network.weights())
        ratios = [policy.solve(i).makespan / usual for i, usual in zip(curriculum.validation, yardstick, strict=True)]
        progress.validated(float(np.mean(ratios)))
        board.add_scalar("validation/ratio", progress.curve[-1].ratio, progress.decisions)
        save(out, settings, curriculum, network, optimiser, progress)

    began = time.perf_counter() - progress.seconds
    bar_format = "{percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    with SummaryWriter(out / "tensorboard") as board, tqdm(total=1, bar_format=bar_format, disable=None) as bar:
        if not progress.curve:
            validate()
        while (spent := settings.spent(progress.iterations, progress.seconds)) < 1:
            stage = settings.stage_at(spent)
            rng = np.random.default_rng([settings.seed, progress.iterations])  # so a resumed run needs no saved state
            experience = _collect(
                stage, Policy(settings.architecture, network.weights()), settings, curriculum, teacher, rng
            )

            optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - 0.95 * spent)
            for name, value in _learn(stage, network, optimiser, experience, settings, rng).items():
                board.add_scalar(f"{stage}/{name}", value, progress.decisions)

            progress.iterations += 1
            progress.decisions += len(experience.actions)
            progress.seconds = time.perf_counter() - began
            spent = settings.spent(progress.iterations, progress.seconds)
            if progress.iterations % settings.validate_every == 0 or spent >= 1:
                validate()
            bar.set_postfix_str(f"{stage}, {progress}", refresh=False)
            bar.update(min(spent, 1) - bar.n)
    return progress


def _collect(
    stage: str, policy: Policy, settings: Settings, curriculum: Curriculum, teacher: Teacher, rng: np.random.Generator
) -> Experience:
    instances = [curriculum.draw(rng) for _ in range(settings.instances)]
    if stage == "imitate":
        return Experience.join([follow(teacher, instance) for instance in instances])
    play = explore if stage == "ppo" else best_sample
    return Experience.join([play(policy.layers, instance, settings, rng) for instance in instances])


def _learn(
    stage: str,
    network: Network,
    optimiser: torch.optim.Optimizer,
    experience: Experience,
    settings: Settings,
    rng: np.random.Generator,
) -> dict[str, float]:
    """One pass over the experience: playing is cheaper than learning, so no decision is used twice."""
    order, logs = rng.permutation(len(experience.actions)), defaultdict(list)
    if not len(order):
        return {}
    for chosen in np.array_split(order, max(1, round(len(order) / settings.minibatch))):
        graphs, *arrays = experience.select(chosen)
        actions, probabilities, advantages, returns = (torch.from_numpy(a).to(settings.device) for a in arrays)
        scores, values = network(graphs)
        log_probabilities = scores.log_softmax(1)
        taken = log_probabilities.gather(1, actions[:, None])[:, 0]
        entropy = -(log_probabilities.exp() * log_probabilities.clamp(min=-100)).sum(1).mean()
        value_loss = torch.nn.functional.smooth_l1_loss(values, returns)
        if stage == "ppo":
            ratio = taken.exp() / probabilities
            clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
            policy_loss = -torch.min(ratio * advantages, clipped * advantages).mean()
            logs["clipped"].append((ratio != clipped).float().mean().item())
        else:
            policy_loss = -taken.mean()

        optimiser.zero_grad()
        (policy_loss + settings.value_weight * value_loss - settings.entropy_weight * entropy).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), settings.max_gradient_norm)
        optimiser.step()
        for name, value in {"policy_loss": policy_loss, "value_loss": value_loss, "entropy": entropy}.items():
            logs[name].append(value.item())
    return {name: float(np.mean(values)) for name, values in logs.items()}


def _device(name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise InputError(f"device {name!r} cannot be used: {str(error).splitlines()[0][:120]}") from None
