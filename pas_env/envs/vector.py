"""`PAS-v0` as a native vector environment."""

import copy
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from pas_env.envs.batch import ACT, OBSERVE, RESTART
from pas_env.envs.observation.graph import Graph
from pas_env.envs.options import METADATA
from pas_env.envs.single import Info, Observation, PasEnv
from pas_env.envs.sources import Instances, check_reset_options
from pas_env.envs.spaces import MASK
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.schedule import Schedule


class PasVectorEnv(VectorEnv):
    """Copies of `PasEnv` that step in one compiled call. It gives the same results as Gymnasium's `SyncVectorEnv`.

    Args:
        num_envs: The number of copies. Each draws its instances from a random stream of its own.
        instance: As for `PasEnv`.
        generator: As for `PasEnv`.
        window: As for `PasEnv`.
        choose_stations: As for `PasEnv`.
        defer_unloads: As for `PasEnv`.
        strict: As for `PasEnv`.
        render_mode: As for `PasEnv`.
        max_episode_steps: Truncate an episode after so many steps.
        autoreset_mode: When a copy that has ended begins again. By default it keeps its schedule until the next step,
            which ignores its action.
        **options: The other options of `PasEnv`.

    Attributes:
        envs: The copies, each a `PasEnv`.

    Raises:
        InputError: If an option or an instance is not valid.
        UnsupportedError: If an instance has a feature that the environment does not handle.
    """

    metadata = METADATA | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    _single_class = PasEnv

    def __init__(
        self,
        num_envs: int = 1,
        instance: Instances | None = None,
        generator: Instances | None = None,
        *,
        window: bool = True,
        choose_stations: bool = False,
        defer_unloads: bool = False,
        strict: bool = False,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        if not isinstance(num_envs, int | np.integer) or num_envs < 1:
            raise InputError(f"num_envs must be 1 or more, not {num_envs!r}")
        self.num_envs = int(num_envs)
        self.max_episode_steps = _checked_step_limit(max_episode_steps)
        self.autoreset_mode = _checked_autoreset_mode(autoreset_mode)
        self.metadata = METADATA | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = render_mode

        single = self._single_class(
            instance,
            generator,
            window=window,
            choose_stations=choose_stations,
            defer_unloads=defer_unloads,
            strict=strict,
            render_mode=render_mode,
            **options,
        )
        self.batch = single.batch.with_size(self.num_envs)
        self.envs = [copy.copy(single) for _ in range(self.num_envs)]
        for index, env in enumerate(self.envs):
            env.batch = self.batch
            env.index = index
        self.single_observation_space = single.observation_space
        self.single_action_space = single.action_space
        self.observation_space = batch_space(single.observation_space, self.num_envs)
        self.action_space = batch_space(single.action_space, self.num_envs)

        self._ended = np.ones(self.num_envs, bool)  # terminated or truncated, and not reset since
        self._steps = np.zeros(self.num_envs, np.int64)  # of each episode

    @property
    def instances(self) -> list[Instance]:
        """The instance of each copy's episode."""
        return [env.instance for env in self.envs]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        """Begin an episode in each copy.

        Args:
            seed: One for each copy, or one number, from which copy `i` gets `seed + i`.
            options: "reset_mask" is a boolean for each copy, and leaves those alone that have False. "instance" is as
                for `PasEnv`, and holds for the copies that are reset.

        Returns:
            The observations of all copies, and the infos of those that were reset.

        Raises:
            InputError: If the seeds or an option are not valid, or an instance does not fit the spaces.
        """
        options = dict(options or {})
        chosen = self._checked_reset_mask(options.pop("reset_mask", None))
        check_reset_options(options)
        source = self.batch.read_source(options["instance"]) if options else None
        seeds = self._seeds(seed)
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
        for index in np.flatnonzero(chosen).tolist():
            env = self.envs[index]
            gymnasium.Env.reset(env, seed=seeds[index])  # It only seeds. The copies restart in one call below.
            self.batch.draw(index, env.np_random, source)
        return self._restart(chosen)

    def step(self, actions: np.ndarray) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Dispatch a candidate in each copy.

        Args:
            actions: One for each copy.

        Returns:
            The observations, rewards, terminations, truncations and infos, with the copies as the first axis.

        Raises:
            InputError: If there is not one action for each copy, with `strict` if one is illegal, and without
                autoreset if a copy has ended.
        """
        actions = np.ascontiguousarray(actions, np.int64)
        if actions.shape != (self.num_envs,):
            raise InputError(f"{self.num_envs} actions are needed, not an array of shape {actions.shape}")
        restarting = self._ended
        commands = np.where(restarting, RESTART, ACT)
        if self.batch.options.strict:
            self.batch.require_legal(0, commands, actions)
        if restarting.any():
            if self.autoreset_mode == AutoresetMode.DISABLED:
                raise InputError(f"copy {restarting.argmax()} must be reset before its next step, as autoreset is off")
            self._draw(restarting)
        observations, infos = self._advance(commands, actions, np.ones(self.num_envs, bool))
        rewards = self.batch.outcomes["reward"].copy()
        terminated = (self.batch.outcomes["offered"] == 0) & ~restarting
        truncated = np.zeros(self.num_envs, bool)
        if self.max_episode_steps is not None:
            self._steps = np.where(restarting, 0, self._steps + 1)
            truncated = self._steps >= self.max_episode_steps
        self._ended = terminated | truncated
        if self.autoreset_mode == AutoresetMode.SAME_STEP and self._ended.any():
            observations, infos = self._restart_at_once(observations, infos)
        return observations, rewards, terminated, truncated, infos

    def action_masks(self) -> np.ndarray:
        """Which actions are legal.

        Returns:
            Booleans of shape (num_envs, actions). No row is all false: a copy that has ended allows the first action.
        """
        return np.arange(self.batch.capacity.candidates) < self.batch.outcomes["unmasked"][:, None]

    def schedule(self, index: int = 0) -> Schedule:
        """What a copy has dispatched so far.

        Args:
            index: Of the copy.

        Returns:
            Its partial schedule.
        """
        return self.envs[index].schedule()

    def render(self) -> Any:
        """Draw what has been dispatched.

        Returns:
            A Gantt chart for each copy, or None without a `render_mode`.
        """
        return self.call("render") if self.render_mode else None

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """Call a method of each copy, or read an attribute.

        Args:
            name: Of a method or an attribute of `PasEnv`.
            *args: For the method.
            **kwargs: For the method.

        Returns:
            The result of each copy.
        """
        members = [getattr(env, name) for env in self.envs]
        return tuple(member(*args, **kwargs) if callable(member) else member for member in members)

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of each copy.

        Args:
            name: Of the attribute.

        Returns:
            Its value in each copy.
        """
        return self.call(name)

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of each copy.

        Args:
            name: Of the attribute.
            values: A list or a tuple with a value for each copy, or one value for all.

        Raises:
            InputError: If a list has another length.
        """
        if not isinstance(values, list | tuple):
            values = [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"{self.num_envs} values are needed, not {len(values)}")
        for env, value in zip(self.envs, values, strict=True):
            setattr(env, name, value)

    def _draw(self, chosen: np.ndarray) -> None:
        """Give each chosen copy its next instance."""
        for index in np.flatnonzero(chosen).tolist():
            self.batch.draw(index, self.envs[index].np_random)

    def _restart(self, chosen: np.ndarray) -> tuple[Observation, Info]:
        """Begin the episodes that the chosen copies have drawn."""
        self._ended = self._ended & ~chosen
        self._steps[chosen] = 0
        return self._advance(np.where(chosen, RESTART, OBSERVE), np.zeros(self.num_envs, np.int64), chosen)

    def _restart_at_once(self, observations: Observation, infos: Info) -> tuple[Observation, Info]:
        """Restart the copies that have just ended. Their last observations and infos go into the new infos."""
        ended = self._ended
        self._draw(ended)
        new_observations, first_infos = self._restart(ended)
        keys = [key for key in infos if not key.startswith("_")]
        final: Info = {}
        for index in np.flatnonzero(ended).tolist():
            observation = {name: array[index].copy() for name, array in observations.items()}
            info = {key: infos[key][index] for key in keys}
            info["illegal_action"] = bool(info["illegal_action"])  # Gymnasium would put NumPy's into an object array.
            final = self._add_info(final, {"final_obs": observation, "final_info": info}, index)
        for key in keys:
            infos[key][ended] = first_infos[key][ended]
        return new_observations, infos | final

    def _advance(self, commands: np.ndarray, actions: np.ndarray, informed: np.ndarray) -> tuple[Observation, Info]:
        """The observations after the commands, and infos whose keys with an underscore mark the `informed` copies."""
        arrays, masks = self.batch.advance(0, commands, actions)
        observations = dict(zip(Graph._fields, arrays, strict=True))
        if self.batch.options.mask_in_observation:
            observations[MASK] = masks.copy()
        infos = self._infos(masks)
        return observations, infos | {f"_{key}": informed.copy() for key in infos}

    def _infos(self, masks: np.ndarray) -> Info:
        outcomes = self.batch.outcomes
        return {"estimate": outcomes["estimate"].copy(), "illegal_action": outcomes["illegal"].copy(), MASK: masks}

    def _seeds(self, seed: Any) -> list[int | None]:
        """A seed or None for each copy."""
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, int | np.integer):
            return [int(seed) + index for index in range(self.num_envs)]
        if np.shape(seed) != (self.num_envs,):
            raise InputError(f"seed must be a number or a list of {self.num_envs}, not {seed!r:.60}")
        return [int(each) if isinstance(each, int | np.integer) else each for each in seed]

    def _checked_reset_mask(self, mask: Any) -> np.ndarray:
        if mask is None:
            return np.ones(self.num_envs, bool)
        chosen = np.asarray(mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r:.60}")
        return chosen


def _checked_step_limit(limit: int | None) -> int | None:
    if limit is None or limit == -1:  # As in `gymnasium.make`, -1 is no limit.
        return None
    if not isinstance(limit, int | np.integer) or limit < 1:
        raise InputError(f"max_episode_steps must be 1 or more, not {limit!r}")
    return limit


def _checked_autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        names = ", ".join(each.value for each in AutoresetMode)
        raise InputError(f"autoreset_mode must be one of {names}, not {mode!r}") from None
