"""Gantt charts. Matplotlib is imported on first use, so that an environment that never renders does not pay for it."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pas_env.errors import InputError
from pas_env.files import write_atomically
from pas_env.instance import Instance
from pas_env.measures import waits
from pas_env.schedule import Schedule

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["GANTT_SUFFIXES", "draw_gantt", "gantt_image", "write_gantt"]

GANTT_SUFFIXES = (".png", ".svg", ".pdf")
MOST_JOBS_IN_LEGEND = 60
LONGEST_NAME = 24  # characters
LABEL_SIZE = 7  # points
INK, PAPER = "#222222", "#f3f4f6"

# Each shape's corners: x from 0 at the start to 1 at the end, y in rows from the middle of its row, downwards.
SHAPES = {
    "load": ((0, 0.38), (1, 0.38), (1, -0.38), (0, 0.12)),
    "process": ((0, 0.38), (1, 0.38), (1, -0.38), (0, -0.38)),
    "unload": ((0, 0.38), (1, 0.38), (1, 0.12), (0, -0.38)),
    "wait": ((0, 0.38), (1, 0.38), (1, 0.2), (0, 0.2)),
}
_SHAPE_OF = {"mount": "load", "setup": "load", "unmount": "unload"}

Colour = tuple[float, float, float]


class _Bar(NamedTuple):
    resource: str
    shape: str
    job: str
    start: int
    end: int
    label: str = ""


def draw_gantt(instance: Instance, schedule: Schedule) -> "Figure":
    """A row for each resource and a colour for each job. The size depends on the shop alone, not on the schedule."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    groups = {
        "machines": instance.machines,
        "stations": instance.stations,
        "pallets": tuple(pallet.name for pallet in instance.pallets),
        "modules": tuple(module.name for module in instance.modules),
    }
    groups = {kind: names for kind, names in groups.items() if names}
    heights = [len(names) + 0.3 for names in groups.values()]
    width = min(8 + 0.3 * len(instance.jobs), 20)  # inches
    height = min(2 + 0.27 * sum(heights), 40)
    figure = Figure(figsize=(round(width), round(2 * height) / 2), dpi=100, layout="constrained")
    FigureCanvasAgg(figure)
    panels = figure.subplots(len(groups), sharex=True, squeeze=False, height_ratios=heights)[:, 0]

    colours, bars = _colours(instance), list(_bars(instance, schedule))
    horizon = 1.01 * max([1, *(bar.end for bar in bars)])
    character = 0.62 * LABEL_SIZE / 72 * horizon / (width - 1)  # the width of one, in the shop's time
    for panel, (kind, names) in zip(panels, groups.items(), strict=True):
        _draw_frame(panel, kind, names, horizon)
        _draw_bars(panel, names, bars, colours, character)
    panels[-1].set_xlabel("time", color="grey", fontsize=9)
    figure.align_ylabels()
    title = f"{_short(instance.name)}: makespan {schedule.makespan:,}"
    if instance.objective == "weighted-tardiness":
        title += f", weighted tardiness {schedule.weighted_tardiness(instance):,.10g}"
    panels[0].set_title(title, loc="left", parse_math=False)
    _draw_legend(figure, colours, with_shapes=bool(instance.pallets))
    return figure


def write_gantt(instance: Instance, schedule: Schedule, path: str | Path) -> None:
    """Save the chart in the format that the suffix names."""
    suffix = Path(path).suffix.lower()
    if suffix not in GANTT_SUFFIXES:
        raise InputError(f"{path}: a chart's name must end in {' or '.join(GANTT_SUFFIXES)}")
    content = io.BytesIO()
    draw_gantt(instance, schedule).savefig(content, format=suffix[1:], dpi=150)
    write_atomically(path, content.getvalue())


def gantt_image(instance: Instance, schedule: Schedule) -> np.ndarray:
    """The chart as RGB pixels: uint8, (height, width, 3)."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    canvas = FigureCanvasAgg(draw_gantt(instance, schedule))
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[..., :3].copy()


def _bars(instance: Instance, schedule: Schedule) -> Iterator[_Bar]:
    for a in schedule.activities:
        label = f"{_short(a.job)}·{a.operation}" if a.kind == "process" else ""
        for resource in filter(None, (a.resource, a.pallet, a.module)):
            yield _Bar(resource, _SHAPE_OF.get(a.kind, a.kind), a.job, a.start, a.end, label)
    for wait in waits(instance, schedule):
        yield _Bar(wait.pallet, "wait", wait.job, wait.start, wait.end)


def _colours(instance: Instance) -> dict[str, Colour]:
    from matplotlib import color_sequences
    from matplotlib.colors import to_rgb

    strong, pale = color_sequences["tab20"][::2], color_sequences["tab20"][1::2]
    palette = [*strong, *pale, *color_sequences["tab20b"], *color_sequences["tab20c"]]
    return {job.name: to_rgb(palette[index % len(palette)]) for index, job in enumerate(instance.jobs)}


def _draw_frame(panel: "Axes", kind: str, names: tuple[str, ...], horizon: float) -> None:
    panel.set(xlim=(0, horizon), ylim=(len(names) - 0.35, -0.65), facecolor=PAPER, axisbelow=True)
    panel.set_yticks(range(len(names)), map(_short, names), parse_math=False)
    panel.set_ylabel(kind, rotation=0, ha="right", va="center", color="grey", fontsize=9, labelpad=10)
    panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    panel.tick_params(length=0, labelsize=8)
    panel.grid(axis="x", color="white")
    panel.spines[:].set_visible(False)


def _draw_bars(
    panel: "Axes", names: tuple[str, ...], bars: list[_Bar], colours: dict[str, Colour], character: float
) -> None:
    from matplotlib.collections import PolyCollection

    rows = {name: row for row, name in enumerate(names)}
    bars = [bar for bar in bars if bar.resource in rows and bar.job in colours]
    outlines = [[(b.start + x * (b.end - b.start), rows[b.resource] + y) for x, y in SHAPES[b.shape]] for b in bars]
    fills = [colours[bar.job] for bar in bars]
    panel.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors="white", linewidths=0.4))
    for bar in bars:
        if bar.label and (len(bar.label) + 0.5) * character < bar.end - bar.start:
            dark = np.dot(colours[bar.job], (0.3, 0.59, 0.11)) < 0.55
            text = panel.text((bar.start + bar.end) / 2, rows[bar.resource], bar.label, parse_math=False)
            text.set(
                ha="center", va="center_baseline", size=LABEL_SIZE, color="white" if dark else INK, in_layout=False
            )


def _draw_legend(figure: "Figure", colours: dict[str, Colour], with_shapes: bool) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.path import Path as Outline

    entries = [(name, "process", colour) for name, colour in colours.items() if len(colours) <= MOST_JOBS_IN_LEGEND]
    entries += [(shape, shape, (0.45, 0.45, 0.45)) for shape in SHAPES if with_shapes]
    if not entries:
        return
    markers = {shape: Outline([(x - 0.5, -y) for x, y in corners]) for shape, corners in SHAPES.items()}
    handles = [Line2D([], [], ls="", marker=markers[shape], ms=11, mew=0, color=colour) for _, shape, colour in entries]
    names = [_short(name) for name, _, _ in entries]
    columns = max(1, int(figure.get_figwidth() / (0.45 + 0.07 * max(map(len, names)))))
    # The names go in afterwards, because a legend hides any that starts with an underscore.
    legend = figure.legend(
        handles,
        [" "] * len(names),
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=8,
        handletextpad=0.2,
        columnspacing=1,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)


def _short(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"
