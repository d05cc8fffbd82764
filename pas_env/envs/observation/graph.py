"""The observation's arrays: a graph of what is left to do, in fixed shapes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pas_env.envs.observation.features import (
    EDGE_FEATURES,
    EDGE_WEIGHTS,
    EXTENDED_EDGE_FEATURES,
    EXTENDED_FEATURES,
    FEATURES,
    PLAIN_FEATURES,
)
from pas_env.model.errors import InputError

LOOKAHEAD = 2  # nodes for each ready operation, unless the graph is full: itself and the next
LIMIT = 8.0  # no feature is further from zero
FEATURE_SETS = {"priced": FEATURES, "plain": PLAIN_FEATURES, "extended": EXTENDED_FEATURES}
STATION_BITS = 24  # in a mask of stations, as float32 holds no more; the last bit stands for all later stations too

# The columns of `operation_links`. The last two are in the full graph only.
JOB = 0  # the job's index
NUMBER = 1  # the operation's place in what is left of its job
SUCCESSOR = 2  # the node that follows it, or -1
FORK = 3  # the node that it follows, if that node's SUCCESSOR is another one, or -1
BARRED_STATIONS = 4  # a bit for each station at which it is never loaded or unloaded
OWN_PALLET = -1  # with extended features, one more: the pallet that a ready operation's job is on, or -1
# The columns of `candidate_links`: nodes, or -1.
OPERATION, MACHINE, PALLET, LOAD_STATION, UNLOAD_STATION = range(5)
# The columns of the edges, which go from an operation to a machine or a pallet that it can use.
SOURCE, TARGET = range(2)
# The first columns of the edges' weights.
TO_OPERATION, TO_RESOURCE = range(2)
# The entries of `counts`.
OPERATIONS, MACHINES, PALLETS, STATIONS, SHOPS, CANDIDATES, MACHINE_EDGES, PALLET_EDGES = range(8)


class Graph(NamedTuple):
    """Each array is (rows, columns), of which `counts` says how many are used. A batch has a further first axis."""

    operations: np.ndarray
    machines: np.ndarray
    pallets: np.ndarray
    stations: np.ndarray
    shop: np.ndarray  # one row
    candidates: np.ndarray  # action k dispatches row k
    operation_links: np.ndarray
    candidate_links: np.ndarray
    machine_edges: np.ndarray
    pallet_edges: np.ndarray
    machine_weights: np.ndarray
    pallet_weights: np.ndarray
    counts: np.ndarray  # (8,)


class Layout(NamedTuple):
    """The shape and type of one of a graph's arrays."""

    rows: int  # the entry of `counts` that gives its rows
    width: int
    dtype: type[np.generic]


@dataclass(frozen=True)
class View:
    """What an observation shows. Every view has the same arrays, in other widths.

    Attributes:
        graph: "next" shows each job's ready operations and the one after each, and "full" every remaining operation.
        features: "priced" for `FEATURES`, "extended" for those and `FURTHER_FEATURES`, or "plain" for
            `PLAIN_FEATURES`, which are times and counts alone.
        edge_features: whether the edges carry `EDGE_FEATURES` after their weights. By default they do, unless the
            other two attributes are the defaults. With extended features they always do.

    Raises:
        InputError: if a value is none of these.
    """

    graph: str = "next"
    features: str = "priced"
    edge_features: bool | None = None

    def __post_init__(self) -> None:
        if self.graph not in ("next", "full"):
            raise InputError(f"graph must be 'next' or 'full', not {self.graph!r}")
        if self.features not in tuple(FEATURE_SETS):
            raise InputError(f"features must be 'priced', 'extended' or 'plain', not {self.features!r}")
        if self.edge_features not in (True, False, None):
            raise InputError(f"edge_features must be True, False or None, not {self.edge_features!r}")
        if self.edge_features is None:
            object.__setattr__(self, "edge_features", self.graph == "full" or self.features != "priced")
        if self.features == "extended" and not self.edge_features:
            raise InputError("extended features include those of the edges, so edge_features cannot be False")

    @cached_property
    def feature_names(self) -> dict[str, dict[str, str]]:
        """For each array of features, the names and meanings of its columns."""
        on_edges = EXTENDED_EDGE_FEATURES if self.features == "extended" else EDGE_FEATURES
        edges = {name: EDGE_WEIGHTS | (more if self.edge_features else {}) for name, more in on_edges.items()}
        return FEATURE_SETS[self.features] | edges

    @cached_property
    def layout(self) -> dict[str, Layout]:
        """The layout of each array but `counts`, in the order of `Graph`."""
        names = self.feature_names
        links = (BARRED_STATIONS if self.graph == "full" else SUCCESSOR) + 1 + (self.features == "extended")
        return {
            **{name: Layout(count, len(names[name]), np.float32) for count, name in enumerate(FEATURES)},
            "operation_links": Layout(OPERATIONS, links, np.int32),
            "candidate_links": Layout(CANDIDATES, UNLOAD_STATION + 1, np.int32),
            "machine_edges": Layout(MACHINE_EDGES, 2, np.int32),
            "pallet_edges": Layout(PALLET_EDGES, 2, np.int32),
            "machine_weights": Layout(MACHINE_EDGES, len(names["machine_weights"]), np.float32),
            "pallet_weights": Layout(PALLET_EDGES, len(names["pallet_weights"]), np.float32),
        }


DEFAULT_VIEW = View()
EXTENDED_VIEW = View(features="extended")
LAYOUT = DEFAULT_VIEW.layout


def view_of(observation: Mapping[str, np.ndarray]) -> View:
    """The view of an observation or of a batch of them, told from the widths of its arrays."""
    by_width = {len(features["operations"]): name for name, features in FEATURE_SETS.items()}
    return View(
        graph="full" if observation["operation_links"].shape[-1] > BARRED_STATIONS else "next",
        features=by_width.get(observation["operations"].shape[-1], "plain"),
        edge_features=observation["machine_weights"].shape[-1] > len(EDGE_WEIGHTS),
    )


class Capacity(NamedTuple):
    """The most rows that each of `counts` may reach."""

    operations: int
    machines: int
    pallets: int
    stations: int
    shops: int
    candidates: int
    machine_edges: int
    pallet_edges: int


def empty_graph(capacity: Capacity, *batch: int, view: View = DEFAULT_VIEW) -> Graph:
    """Zeros, with at least one row in each array, as spaces cannot be empty."""
    arrays = [np.zeros((*batch, capacity[rows] or 1, width), dtype) for rows, width, dtype in view.layout.values()]
    return Graph._make([*arrays, np.zeros((*batch, len(capacity)), np.int32)])


def as_graph(observation: Mapping[str, np.ndarray]) -> Graph:
    """An observation's arrays in their own types, whatever a wrapper has turned them into."""
    arrays = [np.ascontiguousarray(observation[name], layout.dtype) for name, layout in LAYOUT.items()]
    return Graph._make([*arrays, np.ascontiguousarray(observation["counts"], np.int32)])
