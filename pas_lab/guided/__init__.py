"""Beam search with a learned guide. It joins `agents` and `baselines`, so it lives here.

`beam` is the loop, in which `judge` shows each member to the guide, with the `facts` of the latest prices. `training`
plays `chains` of partial schedules, and fits the guide's twin in torch, `module`, to their outcomes.
"""
