"""Pictures of fields, active elements and traces. Each function returns a Matplotlib figure."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import check_keys
from ..functions.tree import axis_names
from ..grid.keys import level_of
from ..lazy import import_quickly
from ..space.field import Field
from ..space.space import Space
from ..wave.run.solution import Traces
from .views import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = "RdBu_r"
# The strongest few samples, such as those at a source, would leave everything else white.
CLIP_PERCENTILE = 99.5
MARGINS = (0.9, 0.75, 0.55, 0.4)  # inches to the left, right, bottom and top


def _axes(ax: Any, extents: Sequence[float] = (1.25, 1), **options: Any) -> Any:
    if ax is not None:
        return ax
    ratio = float(np.clip(extents[-1] / extents[0], 0.3, 1.0))
    width, height = 5 / ratio**0.5 + 1.4, 5 * ratio**0.5 + 0.6
    # Most runs from Python draw nothing. Matplotlib's own layout would take longer than the drawing.
    figure = import_quickly("matplotlib.figure").Figure(figsize=(width, height), dpi=120)
    left, right, bottom, top = MARGINS
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height)
    return figure.add_subplot(**options)


def _colour_bar(artist: Any, ax: Any, label: str, pad: float = 0.04, **options: Any) -> Any:
    return ax.figure.colorbar(artist, ax=ax, label=label, shrink=0.85, fraction=0.05, pad=pad, **options)


def _value_bar(image: Any, ax: Any) -> None:
    """With a common power of ten, the numbers fit the margin."""
    bar = _colour_bar(image, ax, "u", extend="both")
    bar.formatter.set_powerlimits((-2, 3))
    bar.ax.yaxis.get_offset_text().set(x=1, horizontalalignment="left")


def save_png(figure: "Figure", path: Path) -> None:
    figure.savefig(path, pil_kwargs={"compress_level": 1})


def _limit(values: np.ndarray) -> float:
    return float(max(np.percentile(abs(values), CLIP_PERCENTILE), 0.05 * abs(values).max())) or 1.0


def _draw(ax: Any, view: View, values: np.ndarray, limit: float, depth_down: bool) -> Any:
    (first, x), *rest = view.free.items()
    ax.set_xlabel(f"x{first + 1}")
    if not rest:
        ax.set_ylabel("u")
        return ax.plot(x, values)[0]
    second, y = rest[0]
    ratio = np.ptp(y) / np.ptp(x)
    image = ax.imshow(
        values.T, origin="lower", extent=(x[0], x[-1], y[0], y[-1]), aspect="equal" if 0.1 < ratio < 10 else "auto"
    )
    image.set(cmap=COLOURS, clim=(-limit, limit), interpolation_stage="data")
    ax.set_ylabel(f"x{second + 1}")
    ax.yaxis.set_inverted(depth_down)
    _value_bar(image, ax)
    return image


def plot_field(
    field: Field, fixed: Mapping[str, float] | None = None, *, ax: "Axes | None" = None, depth_down: bool = False
) -> "Figure":
    """Along the first two directions that are not `fixed`, as in {"x3": 0.5}; further ones are cut in the middle.

    It draws into `ax` if that is given. With `depth_down`, the vertical axis is the last direction, and points down.
    """
    names = axis_names(field.space.dimension)
    check_keys("fixed", fixed or {}, names)
    view = View.of(field.space, 2, {names[name]: value for name, value in (fixed or {}).items()}, None, depth_down)
    ax = _axes(ax, [np.ptp(x) for x in view.free.values()] if len(view.free) > 1 else (2, 1))
    values = view.sample(field)
    _draw(ax, view, values, _limit(values), depth_down)
    ax.set_title(f"u at t = {field.t:g}{view.caption}", y=1)  # given a place, it is not measured against the ticks
    return ax.figure


def plot_elements(space: Space, *, ax: "Axes | None" = None, depth_down: bool = False) -> "Figure":
    """The centres of the active elements in the first three directions, coloured by their finest level.

    It draws into `ax` if that is given. With `depth_down`, the vertical axis points down.
    """
    centres, levels = space.centres[:, :3], level_of(space.elements).max(axis=1)
    if space.dimension == 1:
        ax = _axes(ax, (2, 1), xlim=space.domain[0], ylabel="level")
        centres = np.column_stack([centres, levels])
    else:
        options = {"projection": "3d"} if space.dimension > 2 else {}
        ax = _axes(ax, space.box.widths if space.dimension == 2 else (1, 1), **options)
        for name, ends, number in zip("xyz", space.domain, range(1, 4)):
            ax.set(**{f"{name}lim": ends, f"{name}label": f"x{number}"})
        (ax.zaxis if space.dimension > 2 else ax.yaxis).set_inverted(depth_down)
    dots = ax.scatter(
        *centres.T, c=levels, s=np.clip(8000 / len(levels), 0.5, 20), cmap="viridis_r", vmin=-1, linewidths=0
    )
    _colour_bar(dots, ax, "finest level", 0.04 + 0.08 * (space.dimension > 2), ticks=range(levels.max() + 1))
    ax.set_xlabel("x1")
    ax.set_title(f"{len(levels):,} active elements, {space.dof:,} DoF", y=1)
    return ax.figure


def plot_gather(traces: Traces, *, ax: "Axes | None" = None) -> "Figure":
    """A shot gather with time running down or, for a few receivers, their traces as curves; in `ax` if given."""
    ax, (count, samples) = _axes(ax), traces.values.shape
    if count <= 8 or samples < 2:
        ax.plot(traces.times, traces.values.T, label=[f"receiver {number + 1}" for number in range(count)])
        ax.set(xlabel="t", ylabel="u", title="Traces")
        ax.legend(ax.lines[:8], [line.get_label() for line in ax.lines[:8]])
        return ax.figure
    axis = int(np.ptp(traces.positions, axis=0).argmax())
    x, label = traces.positions[:, axis], f"receiver x{axis + 1}"
    if x[0] == x[-1] or not np.allclose(x, np.linspace(x[0], x[-1], count)):
        x, label = np.arange(1, count + 1), "receiver"
    limit = float(np.percentile(abs(traces.values), 97)) or _limit(traces.values)
    extent = (x[0], x[-1], traces.times[-1], 0)
    image = ax.imshow(traces.values.T, extent=extent, aspect="auto", cmap="gray", vmin=-limit, vmax=limit)
    _value_bar(image, ax)
    ax.set(xlabel=label, ylabel="t", title="Shot gather")
    return ax.figure


def write_animation(
    path: Path, view: View, times: Sequence[float], frames: Sequence[np.ndarray], depth_down: bool
) -> None:
    from matplotlib.animation import PillowWriter

    flat = len(view.free) == 1
    ax = _axes(None, (2, 1) if flat else [np.ptp(x) for x in view.free.values()])
    limit = float(np.median([_limit(frame) for frame in frames if frame.any()] or [1.0]))
    artist = _draw(ax, view, frames[0], limit, depth_down)
    if flat:
        ax.set_ylim(np.array([-1.05, 1.05]) * (max(abs(frame).max() for frame in frames) or 1.0))
    writer = PillowWriter(fps=10)
    with writer.saving(ax.figure, str(path), dpi=80):
        for t, frame in zip(times, frames):
            (artist.set_ydata if flat else artist.set_data)(frame.T)
            ax.set_title(f"u at t = {t:.4g}{view.caption}")
            writer.grab_frame()
