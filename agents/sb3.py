"""For sb3-contrib's `MaskablePPO`: a graph network as its policy, and our vector environments in its own form."""

from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from gymnasium import Wrapper, spaces
from gymnasium.vector import AutoresetMode
from sb3_contrib.common.maskable.distributions import MaskableCategoricalDistribution
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn
from torch import Tensor

from agents.checkpoint import AnyArchitecture
from agents.network import ragged
from agents.network.architecture import Architecture
from agents.network.custom import CustomArchitecture, NetworkClass
from agents.network.wrapper import new_network
from agents.policy import Policy, describe
from pas_env.envs.observation.graph import DEFAULT_VIEW, EXTENDED_VIEW, view_of
from pas_env.envs.vector import PasVectorEnv
from pas_env.model.errors import InputError

__all__ = ["GraphPolicy", "as_vec_env"]

MASKED_LOGIT = -1e8  # as in sb3-contrib


class GraphPolicy(MaskableMultiInputActorCriticPolicy):
    """The shipped kind of network, or your own, for `MaskablePPO`. Give its keywords as `policy_kwargs`.

    Its weights do not depend on the spaces, so they move between shop sizes: `adopt(other.export())`. Observations
    must not be normalised, so use `VecNormalize(envs, norm_obs=False)`. With `features="extended"`, the shipped kind
    has its second stage.

    Args:
        *args: Those of sb3-contrib's policies.
        width: The size of a node's embedding, in the shipped kind of network.
        rounds: Its rounds of message passing.
        network: A network of your own in its place, as for `agents.train`.
        **kwargs: Those of sb3-contrib's policies.

    Raises:
        InputError: If the network cannot read the environment's observation.
    """

    def __init__(
        self,
        *args: Any,
        width: int = Architecture.width,
        rounds: int = Architecture.rounds,
        network: str | NetworkClass | None = None,
        **kwargs: Any,
    ) -> None:
        if network is not None and Architecture(width, rounds) != Architecture():
            raise InputError("width and rounds shape the shipped kind of network, not your own")
        self._keywords: dict[str, Any] = {"width": width, "rounds": rounds, "network": network}
        super().__init__(*args, **kwargs)

    def export(self) -> Policy:
        """Copy the weights out of Stable-Baselines3.

        Returns:
            A policy to `solve` with, or to `save` without pickles.
        """
        return Policy(self._architecture, self.network.weights())

    def adopt(self, policy: Policy) -> None:
        """Take the weights of a policy.

        Args:
            policy: One with the same network, such as the shipped policy. With the default observation, its first
                stage is taken.

        Raises:
            InputError: If its network is another.
        """
        if self._architecture.view == DEFAULT_VIEW:
            policy = policy.first_stage
        theirs = describe(policy.architecture)
        ours = describe(self._architecture)
        if theirs != ours:
            raise InputError(f"the policy's network has {theirs}, and this one has {ours}")
        self.network.set_weights(policy.weights)

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: np.ndarray | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Act, as sb3-contrib's policies do.

        Args:
            obs: A batch of observations.
            deterministic: Whether to take the best actions, and not to sample.
            action_masks: The legal actions.

        Returns:
            The actions, the values, and the actions' log-probabilities.
        """
        distribution, values = self._evaluate(obs, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Judge actions that were taken earlier.

        Args:
            obs: A batch of observations.
            actions: One for each.
            action_masks: The legal actions.

        Returns:
            The values, the actions' log-probabilities, and the entropies.
        """
        distribution, values = self._evaluate(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: np.ndarray | None = None) -> MaskableCategoricalDistribution:
        """Run the actor.

        Args:
            obs: A batch of observations.
            action_masks: The legal actions.

        Returns:
            The distribution of the actions.
        """
        distribution, _ = self._evaluate(obs, action_masks)
        return distribution

    def predict_values(self, obs: Any) -> Tensor:
        """Run the critic.

        Args:
            obs: A batch of observations.

        Returns:
            The values, (batch, 1).
        """
        _, values = self._evaluate(obs, None)
        return values

    def _build(self, lr_schedule: Schedule) -> None:
        assert isinstance(self.observation_space, spaces.Dict)
        view = view_of({name: np.empty(box.shape or ()) for name, box in self.observation_space.items()})
        self._architecture: AnyArchitecture
        if self._keywords["network"] is not None:
            self._architecture = CustomArchitecture.find(self._keywords["network"], asdict(view))
        elif view in (DEFAULT_VIEW, EXTENDED_VIEW):
            width = self._keywords["width"]
            self._architecture = Architecture(width, self._keywords["rounds"], afterstates=view == EXTENDED_VIEW)
        else:
            raise InputError("the shipped kind of network cannot read this observation: give a network= too")
        self.network = new_network(self._architecture)
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.network.trained_parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._keywords

    def _evaluate(self, obs: dict[str, Tensor], masks: Any) -> tuple[MaskableCategoricalDistribution, Tensor]:
        assert isinstance(self.action_space, spaces.Discrete)
        actions = int(self.action_space.n)
        graphs = ragged.from_observation({name: tensor.cpu().numpy() for name, tensor in obs.items()})
        logits, values = self.network.logits(graphs)
        logits = torch.nn.functional.pad(logits, (0, actions - logits.shape[1]), value=-torch.inf)
        distribution = MaskableCategoricalDistribution(actions).proba_distribution(logits.clamp(min=MASKED_LOGIT))
        if masks is not None:
            distribution.apply_masking(masks)
        return distribution, values[:, None]


def as_vec_env(envs: PasVectorEnv) -> VecEnv:
    """Make a native vector environment one for Stable-Baselines3, which does not take Gymnasium's.

    Args:
        envs: What `gymnasium.make_vec` gives for `PAS-v0` or `PASOnline-v0`, with `autoreset_mode="SameStep"`.

    Returns:
        A `VecEnv` with action masks. A truncated episode is marked so that its last value is bootstrapped.

    Raises:
        InputError: If it is another environment, is wrapped, or has another autoreset mode.
    """
    if not isinstance(envs, PasVectorEnv):
        raise InputError(f"as_vec_env takes a native vector environment without wrappers, not {type(envs).__name__}")
    if envs.autoreset_mode != AutoresetMode.SAME_STEP:
        raise InputError('Stable-Baselines3 resets at once: give gymnasium.make_vec autoreset_mode="SameStep"')
    return _NativeVecEnv(envs)


class _NativeVecEnv(VecEnv):
    """The methods are those of `VecEnv`, which documents them."""

    def __init__(self, envs: PasVectorEnv) -> None:
        self._envs = envs
        self._actions = np.zeros(envs.num_envs, np.int64)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> dict[str, np.ndarray]:
        for index, options in enumerate(self._options):
            if options:  # A switch of instances holds for the later resets too.
                self._envs.envs[index].reset(options=options)
        observations, infos = self._envs.reset(seed=self._seeds)
        self.reset_infos = [_info_of(infos, index) for index in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, infos = self._envs.step(self._actions)
        dones = terminated | truncated
        final_observations = infos.pop("final_obs", None)
        final_infos = infos.pop("final_info", None)
        own_infos = [_info_of(infos, index) for index in range(self.num_envs)]
        for index in np.flatnonzero(dones).tolist():
            self.reset_infos[index] = own_infos[index]
            own_infos[index] = _info_of(final_infos, index) | {"terminal_observation": final_observations[index]}
        for info, is_cut_short in zip(own_infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = is_cut_short
        return observations, rewards.astype(np.float32), dones, own_infos

    def close(self) -> None:
        self._envs.close()

    def get_images(self) -> list[np.ndarray | None]:
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self._envs.envs[index], attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for index in self._get_indices(indices):
            setattr(self._envs.envs[index], attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


def _info_of(infos: dict[str, Any], index: int) -> dict[str, Any]:
    """One copy's part of a vector environment's infos."""
    return {key: values[index] for key, values in infos.items() if not key.startswith("_")}
