import gymnasium
import pytest
import torch

from agents.network import ragged
from agents.network.messages import Send
from agents.network.module import Network
from pas_env import Generator, Week


def observations(**options):
    """Mid-episode states of a cell, of a flexible job shop and of a week."""
    for generator in Generator(6, 4, 4, 4, 2), Generator(3, 5, 5), Week(machine_types=2, load=0.2):
        env = gymnasium.make("PAS-v0", generator=generator, **options)
        yield env.reset(seed=0)[0]
        yield from (env.step(0)[0] for _ in range(12))


def batch(**options):
    return ragged.join([ragged.from_observation(observation) for observation in observations(**options)])


def network_of(policy):
    network = Network(policy.architecture)
    network.set_weights(policy.weights)
    return network


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"rounds": 0},
        {"rounds": 2, "width": 8, "blind_to": ("regret",)},
        {"afterstates": True},
        {"afterstates": True, "rounds": 0, "width": 8},
    ],
)
def test_the_compiled_twin_agrees_with_torch(random_policy, shape):
    policy = random_policy(**shape)
    graphs = batch(**policy.env_options)
    for compiled, in_torch in zip(policy.actor.evaluate(graphs), network_of(policy)(graphs), strict=True):
        assert compiled.std() > 0.01
        assert compiled == pytest.approx(in_torch.detach().numpy(), abs=2e-3, rel=1e-4)


def test_fused_messages_have_the_gradients_of_torch_geometric(random_policy):
    graphs = batch()
    gradients = []
    for fuse in (True, False):
        network = network_of(random_policy())
        for module in network.modules():
            if isinstance(module, Send):
                module.fuse = fuse
        scores, values = network.logits(graphs)
        (scores.logsumexp(1) + values).mean().backward()
        gradients.append(torch.cat([parameter.grad.ravel() for parameter in network.parameters()]))
    assert gradients[0].abs().mean() > 0
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-3)
