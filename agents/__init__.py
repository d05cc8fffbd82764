"""Graph neural network agents that learn to dispatch."""
