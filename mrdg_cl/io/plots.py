"""Drawing fields, active elements and traces with Matplotlib, and saving the pictures as PNG files and animations."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import check_keys
from ..functions.tree import axis_names
from ..grid.keys import level_of
from ..lazy import import_quickly
from ..space.base import BaseSpace
from ..space.field import Field
from ..space.on_mesh.space import MeshSpace
from ..wave.run.solution import Traces
from .views import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIELD_COLOURS = "RdBu_r"
# Colours saturate at these percentiles. The strongest few samples, such as those at a source, would otherwise leave
# everything else blank.
FIELD_PERCENTILE = 99.5
GATHER_PERCENTILE = 97
MARGINS = (0.9, 0.75, 0.55, 0.4)  # inches to the left, right, bottom and top
CURVE_PROPORTIONS = (2, 1)  # width to height, for a plot along one direction
MOST_CURVES = 8  # more traces than this are drawn as an image


def _axes_or_new(ax: Any, extents: Sequence[float] = (1.25, 1), **options: Any) -> Any:
    """Return `ax` or, if it is None, the axes of a new figure whose proportions follow the data's `extents`."""
    if ax is not None:
        return ax
    ratio = float(np.clip(extents[-1] / extents[0], 0.3, 1.0))
    width = 5 / ratio**0.5 + 1.4
    height = 5 * ratio**0.5 + 0.6
    # Matplotlib is imported late, because most runs from Python draw nothing.
    figure = import_quickly("matplotlib.figure").Figure(figsize=(width, height), dpi=120)
    # Matplotlib's automatic layout would take longer than the drawing.
    left, right, bottom, top = MARGINS
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    return figure.add_subplot(**options)


def _view_extents(view: View) -> Sequence[float]:
    """Return the relative width and height of a picture of `view`."""
    if len(view.free) == 1:
        return CURVE_PROPORTIONS
    return [np.ptp(x) for x in view.free.values()]


def _add_colour_bar(artist: Any, ax: Any, label: str, pad: float = 0.04, **options: Any) -> Any:
    """Add a narrow colour bar for `artist` beside `ax`, and return it."""
    return ax.figure.colorbar(artist, ax=ax, label=label, shrink=0.85, fraction=0.05, pad=pad, **options)


def _add_value_bar(image: Any, ax: Any) -> None:
    """Add the colour bar for an image of u. Its ticks share a power of ten, so that they fit in the margin."""
    bar = _add_colour_bar(image, ax, "u", extend="both")
    bar.formatter.set_powerlimits((-2, 3))
    bar.ax.yaxis.get_offset_text().set(x=1, horizontalalignment="left")


def _colour_limit(values: np.ndarray) -> float:
    """Return the magnitude at which the colours of a field saturate, which is 1 for a field that is zero."""
    magnitudes = abs(values)
    return float(max(np.percentile(magnitudes, FIELD_PERCENTILE), 0.05 * magnitudes.max())) or 1.0


def _draw_samples(ax: Any, view: View, values: np.ndarray, limit: float, depth_down: bool) -> Any:
    """Draw values on a view as a curve, or as an image with colours from -`limit` to `limit`, and return the artist."""
    directions = list(view.free)
    x = view.free[directions[0]]
    ax.set_xlabel(f"x{directions[0] + 1}")
    if len(directions) == 1:
        ax.set_ylabel("u")
        return ax.plot(x, values)[0]
    y = view.free[directions[1]]
    aspect = "equal" if 0.1 < np.ptp(y) / np.ptp(x) < 10 else "auto"
    image = ax.imshow(values.T, origin="lower", extent=(x[0], x[-1], y[0], y[-1]), aspect=aspect)
    image.set(cmap=FIELD_COLOURS, clim=(-limit, limit), interpolation_stage="data")
    ax.set_ylabel(f"x{directions[1] + 1}")
    ax.yaxis.set_inverted(depth_down)
    _add_value_bar(image, ax)
    return image


def plot_field(
    field: Field, fixed: Mapping[str, float] | None = None, *, ax: "Axes | None" = None, depth_down: bool = False
) -> "Figure":
    """Plot a scalar field along the first two directions that are not `fixed`, and return the Matplotlib figure.

    Args:
        field: The field to plot.
        fixed: The coordinates at which to cut the box, as in {"x3": 0.5}. Further directions are cut in the middle.
        ax: The Matplotlib axes to draw into. By default, a new figure is made.
        depth_down: Whether the vertical axis is the last direction, and points down.
    """
    field = field.exact
    fixed = fixed or {}
    directions = axis_names(field.space.dimension)
    check_keys("fixed", fixed, directions)
    view = View.of(field.space, 2, {directions[name]: x for name, x in fixed.items()}, keeps_depth=depth_down)
    ax = _axes_or_new(ax, _view_extents(view))
    values = view.sample(field)
    _draw_samples(ax, view, values, _colour_limit(values), depth_down)
    # A title with a given position is not measured against the ticks, which saves time.
    ax.set_title(f"u at t = {field.t:g}{view.caption}", y=1)
    return ax.figure


def _plot_cells(space: MeshSpace, ax: Any, depth_down: bool) -> "Figure":
    """Plot the faces of a mesh across two directions, or the widths of its cells if it has only one."""
    faces = space.faces
    x = faces[0]
    if space.dimension == 1:
        ax = _axes_or_new(ax, CURVE_PROPORTIONS)
        ax.stairs(np.diff(x), x)
        ax.set_ylabel("width of the cells")
    else:
        vertical = space.dimension - 1 if depth_down else 1
        y = faces[vertical]
        ax = _axes_or_new(ax, (np.ptp(x), np.ptp(y)))
        style = {"colors": "black", "linewidths": np.clip(40 / max(len(x), len(y)), 0.15, 0.8)}
        ax.vlines(x, y[0], y[-1], **style)
        ax.hlines(y, x[0], x[-1], **style)
        ax.set(ylim=(y[0], y[-1]), ylabel=f"x{vertical + 1}")
        ax.yaxis.set_inverted(depth_down)
    ax.set(xlim=(x[0], x[-1]), xlabel="x1")
    ax.set_title(f"{' x '.join(map(str, space.mesh.counts))} cells, {space.dof:,} DoF", y=1)
    return ax.figure


def plot_elements(space: BaseSpace, *, ax: "Axes | None" = None, depth_down: bool = False) -> "Figure":
    """Plot the centres of the active elements, coloured by their finest level, and return the Matplotlib figure.

    The space of a run with `cells` is drawn as the faces of its cells, along the directions that `plot_field` shows.

    Args:
        space: The space whose elements to plot. Only its first three directions are shown.
        ax: The Matplotlib axes to draw into. By default, a new figure is made.
        depth_down: Whether the vertical axis points down.
    """
    if isinstance(space, MeshSpace):
        return _plot_cells(space, ax, depth_down)
    centres = space.centres[:, :3]
    levels = level_of(space.elements).max(axis=1)
    is_3d = space.dimension > 2
    if space.dimension == 1:
        ax = _axes_or_new(ax, CURVE_PROPORTIONS, xlim=space.domain[0], ylabel="level")
        centres = np.column_stack([centres, levels])
    else:
        ax = _axes_or_new(ax, (1, 1), projection="3d") if is_3d else _axes_or_new(ax, space.box.widths)
        for number, (name, limits) in enumerate(zip("xyz", space.domain), 1):
            ax.set(**{f"{name}lim": limits, f"{name}label": f"x{number}"})
        vertical_axis = ax.zaxis if is_3d else ax.yaxis
        vertical_axis.set_inverted(depth_down)
    dot_area = np.clip(8000 / len(levels), 0.5, 20)
    dots = ax.scatter(*centres.T, c=levels, s=dot_area, cmap="viridis_r", vmin=-1, linewidths=0)
    _add_colour_bar(dots, ax, "finest level", pad=0.12 if is_3d else 0.04, ticks=range(levels.max() + 1))
    ax.set_xlabel("x1")
    ax.set_title(f"{len(levels):,} active elements, {space.dof:,} DoF", y=1)
    return ax.figure


def _receiver_axis(positions: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the horizontal coordinates of a gather and their label.

    They are the receivers' most widely spread coordinate if that is evenly spaced, and otherwise their numbers.
    """
    axis = int(np.ptp(positions, axis=0).argmax())
    x = positions[:, axis]
    if x[0] != x[-1] and np.allclose(x, np.linspace(x[0], x[-1], len(x))):
        return x, f"receiver x{axis + 1}"
    return np.arange(1, len(x) + 1), "receiver"


def plot_gather(traces: Traces, *, ax: "Axes | None" = None) -> "Figure":
    """Plot a shot gather with time running down, or a few traces as curves, and return the Matplotlib figure.

    Args:
        traces: The traces to plot.
        ax: The Matplotlib axes to draw into. By default, a new figure is made.
    """
    ax = _axes_or_new(ax)
    receivers, samples = traces.values.shape
    if receivers <= MOST_CURVES or samples < 2:
        ax.plot(traces.times, traces.values.T, label=[f"receiver {index + 1}" for index in range(receivers)])
        ax.set(xlabel="t", ylabel="u", title="Traces")
        labelled = ax.lines[:MOST_CURVES]
        ax.legend(labelled, [line.get_label() for line in labelled])
        return ax.figure
    x, label = _receiver_axis(traces.positions)
    limit = float(np.percentile(abs(traces.values), GATHER_PERCENTILE)) or _colour_limit(traces.values)
    extent = (x[0], x[-1], traces.times[-1], 0)
    image = ax.imshow(traces.values.T, extent=extent, aspect="auto", cmap="gray", vmin=-limit, vmax=limit)
    _add_value_bar(image, ax)
    ax.set(xlabel=label, ylabel="t", title="Shot gather")
    return ax.figure


def save_png(figure: "Figure", path: Path) -> None:
    """Save a figure as a PNG file, with the fastest compression."""
    figure.savefig(path, pil_kwargs={"compress_level": 1})


def write_animation(
    path: Path, view: View, times: Sequence[float], frames: Sequence[np.ndarray], depth_down: bool
) -> None:
    """Write `frames`, which hold u on `view` at the given `times`, as an animated GIF with one scale for all."""
    from matplotlib.animation import PillowWriter

    is_curve = len(view.free) == 1
    ax = _axes_or_new(None, _view_extents(view))
    limits = [_colour_limit(frame) for frame in frames if frame.any()]
    limit = float(np.median(limits)) if limits else 1.0
    artist = _draw_samples(ax, view, frames[0], limit, depth_down)
    if is_curve:
        peak = max(abs(frame).max() for frame in frames) or 1.0
        ax.set_ylim(np.array([-1.05, 1.05]) * peak)
    show_frame = artist.set_ydata if is_curve else artist.set_data
    writer = PillowWriter(fps=10)
    with writer.saving(ax.figure, str(path), dpi=80):
        for t, frame in zip(times, frames):
            show_frame(frame.T)
            ax.set_title(f"u at t = {t:.4g}{view.caption}")
            writer.grab_frame()
