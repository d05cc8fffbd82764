"""Running methods while events happen. `docs/online.md` describes the simulation and its measures.

This file imports nothing, because the method table passes through it to reach `right_shift`.
"""
