"""Draw a random instance: of a size from one of the papers, a week of orders, or of a size of your own.

pas generate wmfs10 --seed 3 --out shop.json
pas generate week --load 0.6 --seed 3 --out week.json
pas generate --jobs 20 --operations 4-8 --machines 6 --pallets 8 --stations 2 --due 0.5 --out shop.xlsx
"""

import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pas_env.instances.due_dates import with_due_dates
from pas_env.instances.generator import WMFS, Generator
from pas_env.instances.weeks import Week
from pas_env.io.formats import write_instance
from pas_env.io.limits import MAX_OPERATIONS, MAX_RESOURCES, require_within
from pas_env.model.errors import InputError
from pas_env.model.instance import Instance
from pas_env.model.spelling import suggesting
from pas_env.neighbours import bound, clamping, modules, trees
from pas_lab.cli.commands import SUCCESS
from pas_lab.cli.options import add_instance_output, count, span, whole_number
from pas_lab.cli.outputs import report_written, require_writable

Draw = Callable[[np.random.Generator], Instance]

WEEKS = {"week": Week(), "real-week": Week(real=True)}
FAMILIES: dict[str, dict] = {
    "pallets and setup stations": WMFS,
    "clamping on the machine": clamping.SIZES,
    "pallets bound to machines": bound.SIZES,
    "auxiliary modules": modules.SIZES,
    "assembly trees": trees.SIZES,
    "orders with due dates and shifts (real: also reclamping, own load times, eligible stations)": WEEKS,
}
SIZES: dict[str, Draw] = {name: draw for sizes in FAMILIES.values() for name, draw in sizes.items()}
WMFS_OPTIONS = ("jobs", "operations", "machines", "pallets", "stations", "scarce")
WEEK_OPTIONS = ("stations", "load")
MAX_DRAWS = 20_000_000  # The generator draws a number for each pair of an operation and a machine or pallet.


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("size", nargs="?", metavar="SIZE", help="one of those below; the options can change a wmfs size or a week")
    add_instance_output(parser)
    add("--seed", type=whole_number, default=0, metavar="S", help="the random seed (default: 0)")
    add("--jobs", type=count, metavar="N")
    add("--operations", type=span, metavar="N", help="of each job: a number, or a range such as 4-8")
    add("--machines", type=count, metavar="N")
    add("--pallets", type=whole_number, metavar="N", help="(default: none, which makes a flexible job shop)")
    add("--stations", type=whole_number, metavar="N")
    add("--scarce", choices=("machines", "pallets", "stations"), help="make these the bottleneck")
    add("--load", type=float, metavar="SHARE", help="of the machines' time that a week's orders fill (default: 0.5)")
    add("--due", type=float, metavar="TIGHTNESS", help="add due dates to meet, from 0 (loose) to 1 (tight)")
    lines = (f"{family}: {', '.join(sizes)}" for family, sizes in FAMILIES.items())
    wrapper = textwrap.TextWrapper(100, "  ", "      ", break_on_hyphens=False)
    parser.epilog = "\n".join(["sizes:", *map(wrapper.fill, lines)])


def run(args: Namespace) -> int:
    require_writable(args.out)
    rng = np.random.default_rng(args.seed)
    options = {name: getattr(args, name) for name in (*WMFS_OPTIONS, *WEEK_OPTIONS)}
    generator = _generator(args.size, {name: value for name, value in options.items() if value is not None})
    instance = replace(generator(rng), name=Path(args.out).stem.strip())
    if args.due is not None:
        instance = with_due_dates(instance, args.due, rng)
    write_instance(instance, args.out)
    report_written(instance, args.out)
    return SUCCESS


def _generator(size: str | None, options: dict) -> Draw:
    """The generator of that size, changed by the options."""
    if size is not None and size not in SIZES:
        raise InputError(f"`pas generate --help` lists the sizes, and there is no {suggesting(size, SIZES)}")
    for name in options:
        fits_wmfs = name in WMFS_OPTIONS and (size is None or size in WMFS)
        fits_week = name in WEEK_OPTIONS and size in WEEKS
        if not fits_wmfs and not fits_week:
            changeable = {"a wmfs size": WMFS_OPTIONS, "a week": WEEK_OPTIONS}
            takers = " or ".join(kind for kind, names in changeable.items() if name in names)
            raise InputError(f"--{name} can change {takers}, but not {size or 'a size of your own'}")
    if size in WEEKS:
        return replace(WEEKS[size], **options)
    if size in WMFS:
        return _within_limits(replace(WMFS[size], **options))
    if size is not None:
        return SIZES[size]
    if not options.keys() >= {"jobs", "operations", "machines"}:
        raise InputError("name a size, such as wmfs06, or give --jobs, --operations and --machines")
    return _within_limits(Generator(**options))


def _within_limits(generator: Generator) -> Generator:
    """The generator, unless its instances would be too large to draw or to read again."""
    operations = generator.jobs * generator.most_operations
    require_within(operations, MAX_OPERATIONS, "operations")
    require_within(max(generator.machines, generator.pallets, generator.stations), MAX_RESOURCES, "resources")
    pairs = operations * max(generator.machines, generator.pallets)
    require_within(pairs, MAX_DRAWS, "operations times machines or pallets")
    return generator
