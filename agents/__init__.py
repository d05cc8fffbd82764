"""Graph neural network agents that learn to dispatch. Using a policy needs no torch; training and `agents.sb3` do."""

from agents.policy import Policy

__all__ = ["Policy"]
