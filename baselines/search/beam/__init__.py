"""Beam search: builds schedules from the front, guided by Lagrangian prices. The method is this project's own.

`passes` runs the beam several times. A pass grows `layers` of `members`, which are partial schedules. `branching`
extends each along the arcs of the `job_graph`, and keeps the cheapest children at the current `prices`. `clock`
discounts closed periods, and `mirror` lets a pass run from the end of the schedule. A few further `terms` add to the
cost. In their place, a learned guide can correct each member's cost, and give `hints` about its children.
"""
