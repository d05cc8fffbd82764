"""The views of an episode: the full graph, plain features and edge features."""

from graphlib import TopologicalSorter
from itertools import product

import numpy as np
import pytest

from pas_env import Closure, InputError, Job, ShopState, builtin
from pas_env.envs.observation.graph import (
    BARRED_STATIONS,
    FORK,
    JOB,
    LIMIT,
    NUMBER,
    OPERATION,
    SUCCESSOR,
    View,
    empty_graph,
    view_of,
)
from pas_env.envs.observation.nodes import observe
from tests.episodes import Play
from tests.mixed_shops import mixed_shop
from tests.shops import op, shop

VIEWS = [View(*options) for options in product(["next", "full"], ["priced", "plain"], [False, True])]
VIEWS += [View("next", "extended"), View("full", "extended")]


def precedences(links):
    successors = {(node, int(after)) for node, after in enumerate(links[:, SUCCESSOR]) if after >= 0}
    forks = {(int(before), node) for node, before in enumerate(links[:, FORK]) if before >= 0}
    assert not successors & forks
    return successors | forks


def random_states(seeds, **options):
    """Episodes of mixed shops at each of their steps, from the start and from later states."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        state = ShopState(mixed_shop(rng, real_cell=True))
        while state.remainders:
            play = Play(state, defer_unloads=seed % 2 == 0, window=False, **options)
            while len(play.candidates):
                yield play
                play.step(rng.integers(len(play.candidates)))
            state = ShopState.during(state.instance, play.schedule(), state.now + 10)


@pytest.mark.parametrize("view", VIEWS, ids=str)
def test_every_cell_in_use_is_written_and_tells_its_view(view):
    for play in random_states(range(8), graph=view.graph, features=view.features, edge_features=view.edge_features):
        observation = play.observe()
        assert view_of(observation) == view
        for name, array in observation.items():
            assert (abs(array) <= LIMIT if array.dtype == np.float32 else array >= -1).all(), name


def test_the_full_graph_only_shrinks_and_has_no_cycle_and_no_ready_node_with_a_predecessor():
    last_play = None
    for play in random_states(range(60), graph="full", features="plain"):
        if play is not last_play:
            last_play = play
            shown = None
        observation = play.observe()
        links = observation["operation_links"]
        operations = play.shop.jobs.first[links[:, JOB]] + links[:, NUMBER]
        assert (np.diff(operations) > 0).all()
        assert shown is None or set(operations) <= shown
        shown = set(operations)
        is_ready = observation["operations"][:, 0] == 1
        assert is_ready[observation["candidate_links"][:, OPERATION]].all()
        edges = precedences(links)
        predecessors = {node: [a for a, b in edges if b == node] for node in range(len(links))}
        assert len(list(TopologicalSorter(predecessors).static_order())) == len(links)
        assert not any(is_ready[after] for _, after in edges)


def tree_shop():
    """A: 1, then either 2 and 3 or 4, then 5. B: 1, then 2 and 3 in any order, then 4. B waits for A."""
    part = Job("A", (op(M1=1), op(M1=2), op(M1=4), op(M1=5), op(M1=3)), alternatives=(((2, 3), (4,)),))
    whole = Job("B", (op(M2=1), op(M2=2), op(M2=3), op(M2=1)), any_order=((2, 3),), after=("A",))
    return shop(part, whole)


def test_the_full_graph_has_the_forks_and_joins_of_paths_groups_and_assemblies():
    play = Play(tree_shop(), graph="full")
    paths = {(0, 1), (1, 2), (2, 4), (0, 3), (3, 4)}
    group = {(5, 6), (5, 7), (6, 8), (7, 8)}
    assert precedences(play.observe()["operation_links"]) == paths | {(4, 5)} | group
    assert play.times("operations", "earliest") == [0, 1, 3, 1, 6, 9, 10, 10, 15]
    assert play.feature("operations", "is_ready").tolist() == [1] + [0] * 8


def test_a_path_that_is_not_chosen_and_a_member_that_is_done_leave_the_full_graph():
    play = Play(tree_shop(), graph="full", window=False)

    def after(*actions):
        for action in actions:
            play.step(action)
        return (play.observe()["operation_links"][:, NUMBER] + 1).tolist()

    assert after(0, 0) == [3, 5, 1, 2, 3, 4]
    assert after(0, 0, 0, 1) == [2, 4]
    assert precedences(play.observe()["operation_links"]) == {(0, 1)}


def test_the_full_graph_agrees_with_the_default_one_on_what_both_show():
    rng = np.random.default_rng(0)
    default = Play(builtin("wmfs03"), defer_unloads=True)
    full = Play(builtin("wmfs03"), defer_unloads=True, graph="full")
    assert len(full.observe()["operations"]) == builtin("wmfs03").num_operations
    while len(default.candidates):
        some = default.observe()
        every = full.observe()
        places = every["operation_links"][:, [JOB, NUMBER]].tolist()
        rows = [places.index(place) for place in some["operation_links"][:, [JOB, NUMBER]].tolist()]
        np.testing.assert_equal(every["operations"][rows], some["operations"])
        np.testing.assert_equal(every["candidates"], some["candidates"])
        action = rng.integers(len(default.candidates))
        assert full.step(action) == default.step(action)


def test_the_full_graph_bars_stations():
    play = Play(shop([op("F1", M1=1), op("F1", M1=1, stations=("S2",)), op(M1=1)]), graph="full")
    assert (play.observe()["operation_links"][:, BARRED_STATIONS] & 0b11).tolist() == [0b00, 0b01, 0b11]


def test_edges_carry_their_times():
    play = Play(shop([op("F1", "F2", M1=4, M2=7, unload=9)]), edge_features=True)
    assert play.times("machine_weights", "time") == [4, 7]
    assert play.times("machine_weights", "slower") == [0, 3]
    assert play.times("pallet_weights", "load") == [2, 1]
    assert play.times("pallet_weights", "unload") == [9, 9]


def test_plain_features_are_times_and_counts():
    jobs = Job("A", (op(M1=4), op("F1", "F2", M1=2, M2=6)), release=4), Job("B", (op(M2=3),), release=6, due=10)
    play = Play(shop(*jobs), features="plain", graph="full")
    play.step(0)  # A runs on M1 from 4 to 8, and the next start on offer is B's at 6.

    def in_quarters(array, name):
        return [4 * time for time in play.times(array, name)]

    assert play.times("operations", "mean_time") == [4, 3]
    assert play.times("operations", "earliest") == [2, 0]
    assert in_quarters("operations", "time_left") == [1 + 2 + 1, 3]
    assert play.feature("operations", "due") == pytest.approx([LIMIT, 1 / (play.shop.unit + 1 / LIMIT)])
    assert play.feature("operations", "pallets") == pytest.approx([2 / (4 + 2 / LIMIT), 0])
    assert play.times("machines", "free") == [2, 0]
    assert in_quarters("machines", "work") == [2 / 2, 6 / 2 + 3]
    assert in_quarters("pallets", "work") == [1, 1, 0]
    assert play.feature("machines", "utilisation").tolist() == [0.5, 0]
    assert play.feature("machine_weights", "to_operation").tolist() == [0.5, 0.5, 1]
    assert play.times("shop", "makespan") == [2]
    assert play.feature("shop", "progress") == pytest.approx([1 / 3])


def test_plain_features_with_the_unshaped_reward_need_no_prices():
    rng = np.random.default_rng(0)
    shaped = Play(builtin("wmfs03"), features="plain")
    unshaped = Play(builtin("wmfs03"), features="plain", shaped=False)
    makespan = 0
    while len(shaped.candidates):
        np.testing.assert_equal(unshaped.observe(), shaped.observe())
        action = rng.integers(len(shaped.candidates))
        shaped.step(action)
        assert unshaped.step(action) == makespan - unshaped.schedule().makespan
        makespan = unshaped.schedule().makespan
    assert shaped.episode.routes.resources.price.any()
    assert not unshaped.episode.routes.resources.price.any()


def test_extended_features_begin_with_the_default_ones():
    both = zip(random_states(range(8)), random_states(range(8), features="extended"), strict=True)
    for default, extended in both:
        wider = extended.observe()
        for name, array in default.observe().items():
            assert np.array_equal(array, wider[name][..., : array.shape[-1]]), name


def extended(instance, array, name, quarters=False):
    """A column of the first observation, in units."""
    view = View(features="extended")
    column = Play(ShopState(instance), features="extended").observe()[array][
        :, list(view.feature_names[array]).index(name)
    ]
    return pytest.approx((column / (1 - abs(column) / LIMIT) * (4 if quarters else 1)).tolist(), abs=1e-3)


def test_jobs_queue_behind_those_that_are_due_earlier():
    jobs = [Job(name, (op(M1=100),), due=due) for name, due in (("A", 250), ("B", 50), ("C", 100))]
    play = Play(shop(*jobs, pallets=(), stations=(), objective="weighted-tardiness"), features="extended")
    a, b, c = play.feature("operations", "turn")
    assert b < c < a
    assert play.times("operations", "due_slack") == [150 / 4, -50 / 4, 0]
    assert play.feature("candidates", "displacement").argsort().tolist() == [1, 2, 0]


def test_a_candidate_knows_how_much_of_it_falls_into_the_night():
    instance = shop([op("F2", M1=9)], calendar=(Closure(("S1", "S2"), 4, 30),))  # The unit is 10. It runs from 1 to 10.
    assert extended(instance, "shop", "closes", quarters=True) == [0.4]
    assert extended(instance, "candidates", "closed_time") == [0.6]
    assert extended(instance, "candidates", "stranded", quarters=True) == [2]


def test_extended_features_need_those_of_the_edges():
    with pytest.raises(InputError, match="edge_features cannot be False"):
        View(features="extended", edge_features=False)


@pytest.mark.parametrize("option", ["graph", "features", "edge_features"])
def test_an_unknown_value_is_refused_by_name(option):
    with pytest.raises(InputError, match=f"^{option} must be .* not 'all'"):
        View(**{option: "all"})


@pytest.mark.parametrize("view", VIEWS[1:], ids=str)
def test_arrays_of_another_view_are_refused(view):
    play = Play(builtin("wmfs01"))
    with pytest.raises(ValueError, match="another view"):
        observe(play.episode, empty_graph(play.capacity, view=view))
