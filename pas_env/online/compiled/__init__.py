"""Arrivals and breakdowns in compiled code, which is how the online environment is fast.

It does what `pas_env.online.live` and `pas_env.engine.packing` do in Python, for the usual kind of shop:

- `cell.py` has the tables, among them the *room*: an episode that is large enough for any moment.
- `events.py` lets time pass. At an event it fixes what has begun, and pauses what is under way.
- `packing.py` then writes what is left into the room, and starts the episode there anew.
- `run.py` fills the tables from a scenario or a stream, and reads the schedule out of them.
"""
