"""The generators of shops with auxiliary modules and of assembly trees."""

from collections import Counter
from dataclasses import replace

import pytest

from pas_env.instances.generator import Generator
from pas_env.instances.suite import builtin
from pas_env.model.errors import InputError
from pas_env.neighbours import modules, trees
from pas_env.neighbours.modules import ModuleShop, with_modules
from pas_env.neighbours.trees import TreeShop


def ways(operation):
    return [*operation.machines.items(), *((c.machine, c.time) for c in operation.configurations)]


@pytest.mark.parametrize("flexibility", [2, 3])
def test_an_extension_follows_section_5_1_1(flexibility):
    plain = Generator(10, 4, 8)(0)
    extended = with_modules(plain, 1, flexibility=flexibility)
    longest = max(time for job in extended.jobs for operation in job.operations for _, time in ways(operation))
    assert (extended.objective, 2 <= len(extended.modules) <= 4) == ("weighted-tardiness", True)
    for module in extended.modules:
        assert 2 * longest <= module.mount <= 4 * longest
        assert round(0.8 * module.mount) <= module.unmount <= round(1.2 * module.mount)
    assert Counter(job.weight for job in extended.jobs) == {4: 2, 2: 6, 1: 2}
    for old, new in zip(plain.jobs, extended.jobs, strict=True):
        assert 0 <= new.release <= longest
        assert new.due == round(1.2 * sum(min(time for _, time in ways(operation)) for operation in new.operations))
        for before, after in zip(old.operations, new.operations, strict=True):
            assert Counter(machine for machine, _ in ways(after)) == dict.fromkeys(before.machines, flexibility)
            assert after.machines.items() <= before.machines.items()
            assert all(0 < time <= before.machines[machine] for machine, time in ways(after))


def test_in_the_papers_cases_no_operation_needs_a_module_and_due_dates_count_from_releases():
    instance = modules.CASES["mk04-b"](0)
    assert any(job.release for job in instance.jobs)
    for job in instance.jobs:
        assert job.due == job.release + sum(min(operation.processing_times) for operation in job.operations)
        for operation in job.operations:
            assert [each.machine for each in operation.configurations] == list(operation.machines)
            assert all(each.time >= round(0.75 * operation.machines[each.machine]) for each in operation.configurations)


def test_groups_a_and_b_differ_in_due_dates_alone():
    a, b = modules.SIZES["mk04-a"](3), modules.SIZES["mk04-b"](3)
    assert (len(modules.SIZES), len(a.jobs), len(a.machines), len(a.modules)) == (60, 15, 8, 3)
    assert a.modules == b.modules
    assert all(y.due < x.due and replace(x, due=y.due) == y for x, y in zip(a.jobs, b.jobs, strict=True))


@pytest.mark.parametrize("name", ["tree01", "tree03", "tree14", "tree30"])
def test_a_tree_has_the_sizes_of_table_4(name):
    size, tree = trees.SIZES[name], trees.SIZES[name](0)
    paths = [group for job in tree.jobs for group in job.alternatives]
    orders = [group for job in tree.jobs for group in job.any_order]
    flexible = sum(len(path) for group in paths for path in group) + sum(map(len, orders))
    assert TreeShop(tree.num_operations, len(tree.machines), len(paths), len(orders), flexible, name=name) == size
    assert {job.name for job in tree.jobs} - {part for job in tree.jobs for part in job.after} == {"P1"}
    assert {setup.time for setup in tree.setups} == set(range(2, 9))
    assert tree == size(0) != size(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: with_modules(builtin("wmfs01"), 0), "only a flexible job shop"),
        (lambda: ModuleShop(Generator(2, 2, 2), modules=0), "modules must be"),
        (lambda: ModuleShop(Generator(2, 2, 2), allowance=-1), "allowance must be"),
        (lambda: ModuleShop(Generator(2, 2, 2), mount=(2, 1)), "mount must be"),
        (lambda: ModuleShop(Generator(2, 2, 2), with_module=0.5), "with_module must be"),
        (lambda: TreeShop(5, 2, 1, 1), "2 groups cannot hold 6 flexible operations of 5"),
        (lambda: TreeShop(5, 0), "machines must be"),
        (lambda: TreeShop(5, 2, typed=2), "typed must be"),
        (lambda: TreeShop(5, 2)(-1), "the seed must be"),
    ],
)
def test_bad_settings_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()
