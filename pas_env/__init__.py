"""Pallet automation systems: the problem, its files and its Gymnasium environments."""

import gymnasium

from pas_env.bounds import lower_bound
from pas_env.checker import Violation, check
from pas_env.due_dates import with_due_dates
from pas_env.errors import InputError, UnsupportedError
from pas_env.formats import read_instance, read_schedule, write_instance
from pas_env.gantt import write_gantt
from pas_env.generator import WMFS, Generator
from pas_env.graph import FEATURES
from pas_env.instance import Closure, Configuration, Instance, Job, Module, Operation, Pallet, Setup
from pas_env.measures import utilisation
from pas_env.method import Result, Run
from pas_env.schedule import Activity, Schedule
from pas_env.state import Outage, ShopState
from pas_env.suite import builtin
from pas_env.ticks import in_ticks, in_units

__all__ = [
    "FEATURES",
    "WMFS",
    "Activity",
    "Closure",
    "Configuration",
    "Generator",
    "InputError",
    "Instance",
    "Job",
    "Module",
    "Operation",
    "Outage",
    "Pallet",
    "Result",
    "Run",
    "Schedule",
    "Setup",
    "ShopState",
    "UnsupportedError",
    "Violation",
    "builtin",
    "check",
    "in_ticks",
    "in_units",
    "lower_bound",
    "read_instance",
    "read_schedule",
    "utilisation",
    "with_due_dates",
    "write_gantt",
    "write_instance",
]

gymnasium.register("PAS-v0", entry_point="pas_env.env:PasEnv", vector_entry_point="pas_env.vector:PasVectorEnv")
gymnasium.register("PASOnline-v0", entry_point="pas_env.online.env:PasOnlineEnv")
