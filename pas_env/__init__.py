"""Pallet automation systems: the problem, its files and its Gymnasium environments."""

import gymnasium

gymnasium.register("PAS-v0", entry_point="pas_env.env:PasEnv", vector_entry_point="pas_env.vector:PasVectorEnv")
