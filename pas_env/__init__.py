"""Pallet automation systems: the problem, its files and its Gymnasium environments."""
