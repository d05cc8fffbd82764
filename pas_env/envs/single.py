"""`PAS-v0`: one step dispatches one operation."""

from typing import Any

import gymnasium
import numpy as np

from pas_env.analysis.gantt import gantt_image
from pas_env.engine.candidates import Mode
from pas_env.envs.batch import ACT, RESTART, Batch
from pas_env.envs.observation.graph import Graph, View
from pas_env.envs.offline import OfflineBatch
from pas_env.envs.options import METADATA, Options, Reward, checked_render_mode
from pas_env.envs.sources import Instances, Source, check_reset_options, instance_or_generator, read_problem
from pas_env.envs.spaces import MASK, capacity_for_source, observation_space
from pas_env.envs.transition import Candidate
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule

Observation = dict[str, np.ndarray]
Info = dict[str, Any]

_ACT = np.array([ACT])
_RESTART = np.array([RESTART])


class PasEnv(gymnasium.Env[Observation, np.integer | int]):
    """Builds a schedule one operation at a time. Action `k` dispatches row `k` of the observation's candidates.

    Args:
        instance: What the episodes schedule: an `Instance`, a `ShopState`, a file, a built-in name, a generator or
            another function of a `numpy.random.Generator` that returns one of those, or a list to draw from. By
            default each episode has a new shop of the size of wmfs06.
        generator: Another name for `instance`.
        spaces_for: Size the spaces for these instances, and not for those of `instance`. It takes the same values.
            The spaces fit every member of a list, and all that a `Generator` can draw. Any other function is called
            64 times to learn its sizes, and gets a wide margin.
        window: Offer only candidates that begin by the earliest end of any candidate's processing.
        choose_stations: Offer each station as a candidate of its own, not just the earliest.
        defer_unloads: Leave a workpiece on its pallet after processing. Its unload is then a step of its own, offered
            beside going on with the same pallet, so that a station is booked only when the time has come.
        graph: "next" shows each job's ready operation and the one after it, and "full" every remaining operation.
        features: "priced" includes the prices of jobs and resources, "extended" appends what the shipped policy
            needs to look one step ahead, and "plain" has only times and counts.
        edge_features: Whether edges show their processing, load and unload times. By default they do unless both
            `graph` and `features` have their defaults.
        reward: "estimate" pays the fall in a forecast of the objective. "increase" pays minus the increase in the
            makespan, or the weighted tardiness, of the partial schedule. "sparse" pays only in the last step. Each
            sums to minus the objective. A function is given a `Transition`, and returns the reward.
        mask_in_observation: Put the mask into the observation as "action_mask", as it always is in `info`.
        wrap_actions: Make every action legal, for agents without masks. Of `n` candidates, action `k` then dispatches
            candidate `k % n`.
        strict: Raise on an illegal action. By default it changes nothing, earns 0 and sets `info["illegal_action"]`.
        render_mode: "rgb_array" makes `render` draw a Gantt chart.

    Raises:
        InputError: If an option or an instance is not valid.
        UnsupportedError: If an instance has a feature that the environment does not handle.
    """

    metadata = METADATA

    def __init__(
        self,
        instance: Instances | None = None,
        generator: Instances | None = None,
        *,
        spaces_for: Instances | None = None,
        window: bool = True,
        choose_stations: bool = False,
        defer_unloads: bool = False,
        graph: str = "next",
        features: str = "priced",
        edge_features: bool | None = None,
        reward: Reward = "estimate",
        mask_in_observation: bool = False,
        wrap_actions: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = checked_render_mode(render_mode)
        options = Options(
            mode=Mode(window, choose_stations, defer_unloads),
            view=View(graph, features, edge_features),
            reward=reward,
            mask_in_observation=mask_in_observation,
            wrap_actions=bool(wrap_actions),
            strict=strict,
        )
        self.batch = self._new_batch(instance_or_generator(instance, generator), spaces_for, options)
        self.index = 0  # in the batch, which the copies of a vector environment share
        self.observation_space = observation_space(self.batch.capacity, options)
        self.action_space = gymnasium.spaces.Discrete(self.batch.capacity.candidates)

    @property
    def instance(self) -> Instance:
        """The instance of this episode."""
        return self.batch.instance_snapshot(self.index)()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Observation, Info]:
        """Begin an episode.

        Args:
            seed: Seeds the draws of instances.
            options: `{"instance": other}` switches this and all later episodes to anything that `instance` takes.
                `{"instance": None}` goes back to what the environment was made with.

        Returns:
            The observation, and the info as `step` gives it.

        Raises:
            InputError: If an option is unknown, or the instance does not fit the spaces.
        """
        source = None
        if options:
            check_reset_options(options)
            source = self.batch.read_source(options["instance"])
        super().reset(seed=seed)
        self.batch.draw(self.index, self.np_random, source)
        observation, _, _, _, info = self._advance(_RESTART, np.zeros(1, np.int64))
        return observation, info

    def step(self, action: np.integer | int) -> tuple[Observation, float, bool, bool, Info]:
        """Dispatch a candidate.

        Args:
            action: Its row in the observation.

        Returns:
            The observation, the reward, whether the schedule is finished, False, and the info. That has the
                "action_mask" as int8, an "estimate" of the objective, and whether this was an "illegal_action".

        Raises:
            InputError: With `strict`, if the action is illegal.
        """
        actions = np.array([int(action)])
        if self.batch.options.strict:
            self.batch.require_legal(self.index, _ACT, actions)
        return self._advance(_ACT, actions)

    def action_masks(self) -> np.ndarray:
        """Which actions are legal.

        Returns:
            A boolean for each action. After an episode's last step it allows the first action, which changes nothing.
        """
        mask = np.zeros(self.batch.capacity.candidates, bool)
        mask[: self.batch.outcomes["unmasked"][self.index]] = True
        return mask

    def candidates(self) -> list[Candidate]:
        """What can be dispatched now.

        Returns:
            The candidates in the instance's names, in the order of their actions. There is none after the last step.
        """
        return self.batch.candidates(self.index)

    def schedule(self) -> Schedule:
        """What has been dispatched so far.

        Returns:
            The partial schedule, with the activities that were fixed before the episode.
        """
        return self.batch.snapshot(self.index)()

    def render(self) -> Any:
        """Draw what has been dispatched.

        Returns:
            A Gantt chart as an array of (height, width, 3) bytes, or None without a `render_mode`.
        """
        return gantt_image(self.instance, self.schedule()) if self.render_mode else None

    def _new_batch(self, given: object, spaces_for: object, options: Options) -> Batch:
        """A batch of one copy."""
        source = Source(given, read_problem)
        capacity = capacity_for_source(source if spaces_for is None else Source(spaces_for, read_problem), options)
        batch = OfflineBatch(1, source, capacity, options)
        if spaces_for is not None:
            batch.require_fit(source)
        return batch

    def _advance(self, commands: np.ndarray, actions: np.ndarray) -> tuple[Observation, float, bool, bool, Info]:
        batch = self.batch
        arrays, masks = batch.advance(self.index, commands, actions)
        reward, estimate, illegal, offered, _ = batch.outcomes.item(self.index)
        observation = {name: array[0] for name, array in zip(Graph._fields, arrays, strict=True)}
        if batch.options.mask_in_observation:
            observation[MASK] = masks[0].copy()
        info = {"estimate": estimate, "illegal_action": illegal, MASK: masks[0]}
        return observation, reward, offered == 0, False, info
