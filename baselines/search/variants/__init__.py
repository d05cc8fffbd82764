"""Annealing for shops with any feature beyond a plain PAS and its due dates."""
