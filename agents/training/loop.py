"""The training loop: collect, learn, validate, save."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from itertools import chain
from pathlib import Path
from statistics import fmean
from typing import Any, TypeVar

import numpy as np
import torch
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from agents.checkpoint import SHIPPED_BEFORE, AnyArchitecture, Tensors, check_shapes, checksum
from agents.network.architecture import Architecture
from agents.network.custom import CustomArchitecture, NetworkClass
from agents.network.trainable import Trainable, find_device, torch_threads
from agents.network.wrapper import new_network
from agents.policy import Policy, describe
from agents.training.curriculum import Curriculum, ratio
from agents.training.experience import Experience, Teacher
from agents.training.learning import learn
from agents.training.mixes import DEFAULT_MIX, AnyDraw
from agents.training.playing import collect_any, greedy_any
from agents.training.progress import Progress, RunFolder, has_afterstates_by_default, stored_recipe
from agents.training.settings import Settings, budget_spent, stage_at
from agents.training.soap import Soap
from pas_env.instances.suite import builtin
from pas_env.io.files import located
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule
from pas_env.online.scenario import Scenario

Mapper = Callable[[Callable, Iterable], Iterable]  # like `map`; the work may go to other threads or machines
Reference = Callable[[Any], Schedule]  # of an instance or, for an online curriculum, of a scenario
OPTIMISERS: dict[str, Callable[..., torch.optim.Optimizer]] = {"soap": Soap, "adam": torch.optim.Adam}
_Item = TypeVar("_Item")


def train(
    out: str | Path,
    network: Architecture | NetworkClass | str | None = None,
    settings: Settings | None = None,
    *,
    env_options: Mapping[str, Any] | None = None,
    curriculum: Curriculum | None = None,
    start: Policy | None = None,
    teacher: Teacher | None = None,
    reference: Reference | None = None,
    mapper: Mapper = map,
    workers: int = 1,
) -> Progress:
    """Train a policy into a folder, or go on with the run that is there.

    The run is saved after every iteration, with its curve and TensorBoard's logs. The folder's checkpoint is the
    policy that has done best in validation: `Policy.load(out, network)` reads it.

    Args:
        out: The folder.
        network: Your own, as a class or as `FILE.py:CLASS`; a baseline, `hgnn` or `daniel`; or the `Architecture` of
            the shipped kind. By default that of `start`, or the shipped one. Your class is a `torch.nn.Module` that is
            built without arguments. Its `forward` gets a `Batch` as from `to_graph`, and returns a score for each
            candidate and a value for each graph.
        settings: The budget, the stages and the hyperparameters. Only the budget and the hardware may change when a
            run is resumed.
        env_options: `graph`, `features` and `edge_features`, which choose the observation of your network as they do
            in the environments. They take precedence over the class's own attribute `env_options`.
        curriculum: The instances. By default the generated shops of `settings.mix`.
        start: A policy whose weights to start from. It may lack the network's second stage.
        teacher: Makes the schedule of an instance for the stage `imitate`. By default the shipped policy.
        reference: Makes the schedules that validation divides by. By default the shipped policy. For an online
            curriculum it is given a scenario, and returns what was carried out.
        mapper: A `map` that spreads the playing over threads or machines.
        workers: The number of tasks for `mapper` in an iteration. Each plays its instances in one batch.

    Returns:
        How far the run has come, with its learning curve.

    Raises:
        InputError: If the network fails, the arguments do not fit together, or the folder holds another run.
    """
    out = Path(out)
    settings = settings or Settings()
    if not isinstance(settings, Settings):
        raise InputError(f"settings must be an agents.Settings, not {type(settings).__name__}")
    if workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    if curriculum is None:
        mix = settings.mix or stored_recipe(out).get("mix") or DEFAULT_MIX
        settings = replace(settings, mix=mix)
        curriculum = Curriculum.generated(mix, settings.validation_size)
    elif settings.mix is not None:
        raise InputError("a mix of generated shops cannot be trained on together with instances of your own")
    start_name = checksum(start.weights) if start else None
    stored_start = stored_recipe(out).get("start")
    if stored_start in SHIPPED_BEFORE and start_name == checksum(_load_shipped().weights):
        # The run started from the shipped policy of its day. It needs no start to go on, as it has its own weights.
        start = None
        start_name = stored_start
    architecture = _find_architecture(network, env_options or {}, start, out)

    np.empty(30_000_000, np.uint8)  # Once glibc has freed a block this large, it reuses memory: 15% faster.
    with torch_threads(settings.torch_threads):
        trainer = Trainer(architecture, settings, curriculum, teacher or shipped_policy, mapper, workers)
        if start is not None:
            trainer.start_from(start)
        return trainer.run(out, reference or shipped_policy, start_name)


class Trainer:
    """A network, its optimiser, and the means to play it."""

    def __init__(
        self,
        architecture: AnyArchitecture,
        settings: Settings,
        curriculum: Curriculum,
        teacher: Teacher,
        mapper: Mapper,
        workers: int,
    ) -> None:
        self.architecture = architecture
        self.settings = settings
        self.curriculum = curriculum
        self.teacher = teacher
        self.mapper = mapper
        self.workers = workers
        device = find_device(settings.device)
        torch.manual_seed(settings.seed)
        self.network: Trainable = new_network(architecture).to(device)
        self.optimiser = OPTIMISERS[settings.optimiser](self.network.trained_parameters())

    def start_from(self, policy: Policy) -> None:
        """Take the weights of a policy. If it lacks our second stage, that starts afresh."""
        fresh = self.network.weights()
        weights = policy.weights
        if isinstance(self.architecture, Architecture):
            weights = {name: array for name, array in fresh.items() if name.startswith("review.")} | weights
        with located("the policy to start from does not fit the network"):
            check_shapes(weights, {name: array.shape for name, array in fresh.items()})
        self.network.set_weights(weights)

    def run(self, out: Path, reference: Reference, start: str | None) -> Progress:
        """Train until the budget is spent. `start` is the checksum of the first weights, if they were given."""
        settings = self.settings
        folder = RunFolder(out, self._recipe(reference, start), self.architecture, self.network, self.optimiser)
        progress = folder.resume()
        spent = budget_spent(settings, progress.iterations, progress.seconds)
        if spent >= 1:
            return progress
        references = [reference(instance) for instance in self.curriculum.validation]
        if not progress.curve:
            progress.add_validation(self.validate(folder.average, references))
            folder.save(progress)
        self.warm_up()

        began = time.perf_counter() - progress.seconds
        bar = tqdm(total=1, initial=spent, bar_format="{percentage:3.0f}%|{bar}| {elapsed}{postfix}", disable=None)
        with SummaryWriter(out / "tensorboard") as board, bar:
            while spent < 1:
                progress.stage = max(progress.stage, stage_at(settings, spent))  # A larger budget repeats no stage.
                stage, _ = settings.stages[progress.stage]
                decisions, logs = self.iterate(stage, progress.iterations, spent)
                progress.iterations += 1
                folder.update_average(progress.iterations)
                progress.decisions += decisions
                progress.seconds = time.perf_counter() - began
                spent = budget_spent(settings, progress.iterations, progress.seconds)

                for name, value in logs.items():
                    board.add_scalar(f"{stage}/{name}", value, progress.decisions)
                if progress.iterations % settings.validate_every == 0 or spent >= 1:
                    progress.add_validation(self.validate(folder.average, references))
                    board.add_scalar("validation/ratio", progress.curve[-1].ratio, progress.decisions)
                folder.save(progress)
                bar.set_postfix_str(f"{stage}, {progress}", refresh=False)
                bar.update(min(spent, 1) - bar.n)
        return progress

    def iterate(self, stage: str, iteration: int, spent: float) -> tuple[int, dict[str, float]]:
        """Play some instances and learn from them. Returns the number of decisions, and what is to be logged."""
        # All that is drawn follows from the seed and the iteration, so a resumed run needs no saved random state.
        seed = np.random.SeedSequence([self.settings.seed, iteration])
        rng = np.random.default_rng(seed)
        experience = self.collect(stage, self.curriculum.draw, rng.spawn(self.settings.instances))
        if experience is None:
            return 0, {}
        torch.manual_seed(int(seed.generate_state(1)[0]))  # for dropout
        learning_rate = self.settings.learning_rate * (1 - self.settings.learning_rate_decay * spent)
        self.optimiser.param_groups[0]["lr"] = learning_rate
        logs = learn(stage, self.network, self.optimiser, experience, self.settings, rng)
        return len(experience.actions), logs

    def collect(self, stage: str, draw: AnyDraw, rngs: Sequence[np.random.Generator]) -> Experience | None:
        """The decisions of the present policy, or of the teacher, on an instance for each of `rngs`."""
        task = partial(collect_any, stage, self.policy(), self.teacher, self.settings, draw)
        parts = [part for part in self.mapper(task, _split(rngs, self.workers)) if part is not None]
        return Experience.join(parts) if parts else None

    def validate(self, weights: Tensors, references: Sequence[Schedule]) -> float:
        """The mean ratio of the greedy policy's objectives to those of `references`."""
        instances = self.curriculum.validation
        batches = self.mapper(partial(greedy_any, self.policy(weights)), _split(instances, self.workers))
        return fmean(map(ratio, instances, chain.from_iterable(batches), references))

    def policy(self, weights: Tensors | None = None) -> Policy:
        """A policy to play with, by default a snapshot of the network."""
        return Policy(self.architecture, weights or self.network.weights(), self.settings.device)

    def _recipe(self, reference: Reference, start: str | None) -> dict[str, Any]:
        return asdict(self.settings) | {
            "architecture": describe(self.architecture),
            "instances_from": self.curriculum.name,
            "teacher": _name(self.teacher),
            "reference": _name(reference),
            "start": start,
        }

    def warm_up(self) -> None:
        """Compile what the stages need, before the clock starts. This changes no weight."""
        self.network.eval()
        for stage in dict(self.settings.stages):
            experience = self.collect(stage, _tiny_instance, np.random.default_rng(0).spawn(self.workers))
            if experience is not None:
                with torch.no_grad():
                    self.network(experience.select(np.arange(1)).graphs)
        self.network.train()


def shipped_policy(problem: Instance | Scenario) -> Schedule:
    """The default teacher and reference. The rules would do too, but `agents` does not import `baselines`."""
    return greedy_any(_load_shipped(), [problem])[0]


@cache
def _load_shipped() -> Policy:
    return Policy.load()


def _find_architecture(
    network: Architecture | NetworkClass | str | None, env_options: Mapping[str, Any], start: Policy | None, out: Path
) -> AnyArchitecture:
    if network is not None and not isinstance(network, Architecture):
        inherited = start.env_options if start else {}
        return CustomArchitecture.find(network, {**inherited, **env_options})
    if env_options:
        raise InputError(f"{' and '.join(env_options)} can be chosen only together with a network of your own")
    if network is None and start is not None:
        return start.architecture
    return network or Architecture(afterstates=has_afterstates_by_default(out))


def _split(items: Sequence[_Item], parts: int) -> list[Sequence[_Item]]:
    """At most so many runs of about equal length."""
    return [items[run[0] : run[-1] + 1] for run in np.array_split(range(len(items)), min(parts, len(items)))]


def _name(function: Callable) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _tiny_instance(rng: np.random.Generator) -> Instance:
    return builtin("stations-2")
