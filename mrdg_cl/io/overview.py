"""Drawing a problem before it is solved: its medium, with its sources, its receivers and its mesh."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..functions.function import Function
from ..lazy import import_quickly
from ..space.mesh import Mesh
from ..wave.problem.definition import WaveProblem

SOFTWARE = "mrdg_cl overview"  # the mark in a PNG file's header by which such a picture is known
HEADER_BYTES = 512
SAMPLES = 600  # along each direction that is drawn
MOST_FACES = 400  # along an axis; more lines would hide the medium
MOST_MARKERS = 2000
SOURCE_STYLE = {"marker": "*", "markersize": 11, "color": "red", "markeredgecolor": "white", "markeredgewidth": 0.5}
RECEIVER_STYLE = {"marker": "v", "markersize": 5, "color": "black", "markeredgecolor": "white", "markeredgewidth": 0.3}


def is_overview(path: Path) -> bool:
    """Return whether a file is a picture that `write_overview` wrote."""
    with path.open("rb") as file:
        return SOFTWARE.encode() in file.read(HEADER_BYTES)


def _draw_medium(
    ax: Any, problem: WaveProblem, function: Function, power: float, label: str, cut: dict[int, Any]
) -> None:
    """Draw a `power` of a function as a curve, or as an image of the first and last directions at the `cut`."""
    shown = sorted({0, problem.box.dimension - 1})
    edges = [np.linspace(*problem.domain[axis], SAMPLES + 1) for axis in shown]
    centres = np.ix_(*[(x[1:] + x[:-1]) / 2 for x in edges])
    values = np.broadcast_to(function(cut | dict(zip(shown, centres))), [SAMPLES] * len(shown)) ** power
    if len(shown) == 1:
        ax.plot(centres[0], values)
        ax.set(xlim=problem.domain[0], ylabel=label)
        return
    (left, right), (low, high) = problem.domain[0], problem.domain[-1]
    aspect = "equal" if 0.1 < (high - low) / (right - left) < 10 else "auto"
    image = ax.imshow(values.T, origin="lower", extent=(left, right, low, high), aspect=aspect, cmap="viridis")
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.85)


def _draw_mesh(ax: Any, mesh: Mesh) -> None:
    """Draw the faces of a mesh across the first and the last direction."""
    last = mesh.box.dimension - 1
    style = {"colors": "white" if last else "grey", "linewidths": 0.4, "alpha": 0.6}
    for axis in {0, last}:
        if mesh.counts[axis] <= MOST_FACES:
            faces = mesh.coordinates(axis, np.arange(mesh.counts[axis] + 1))
            if axis == 0:
                ax.vlines(faces, 0, 1, transform=ax.get_xaxis_transform(), **style)
            else:
                ax.hlines(faces, 0, 1, transform=ax.get_yaxis_transform(), **style)


def _draw_points(ax: Any, points: np.ndarray, noun: str, style: dict[str, Any]) -> None:
    """Mark points, projected on the first and the last direction, or along the bottom of a curve."""
    if not len(points):
        return
    drawn = points[:: 1 + len(points) // MOST_MARKERS]
    style = style | {"linestyle": "", "clip_on": False, "label": f"{len(points):,} {noun}(s)"}
    if points.shape[1] == 1:
        ax.plot(drawn[:, 0], np.zeros(len(drawn)), transform=ax.get_xaxis_transform(), **style)
    else:
        ax.plot(drawn[:, 0], drawn[:, -1], **style)


def write_overview(
    path: Path,
    problem: WaveProblem,
    sources: Sequence[np.ndarray],
    mesh: Mesh | None,
    depth_down: bool,
    length_unit: str,
) -> None:
    """Write a PNG picture of the speed, and of the density if that varies, with the `sources`, receivers and `mesh`.

    Beyond two dimensions it shows the first and the last direction, cut through the first source or else the middle.
    """
    dimension = problem.box.dimension
    source_points = np.reshape(sources, (-1, dimension))
    through = source_points[0] if len(source_points) else np.mean(problem.domain, axis=1)
    cut = {axis: np.array(through[axis]) for axis in range(1, dimension - 1)}
    unit = f" ({length_unit})" if problem.models else ""
    panels = [(problem.c2, 0.5, f"c ({length_unit}/s)" if problem.models else "c")]
    if problem.density.constant is None:
        panels.append((problem.density, 1.0, "density"))

    ratio = float(np.clip(problem.box.widths[-1] / problem.box.widths[0], 0.25, 0.8)) if dimension > 1 else 0.4
    size = (9, len(panels) * (7.2 * ratio + 0.6) + 0.7)
    figure = import_quickly("matplotlib.figure").Figure(figsize=size, dpi=130, layout="constrained")
    for ax, (function, power, label) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels):
        _draw_medium(ax, problem, function, power, label, cut)
        ax.set_xlabel(f"x1{unit}")
        if dimension > 1:
            ax.set_ylabel(f"x{dimension}{unit}")
            ax.yaxis.set_inverted(depth_down)
        ax.set_autoscale_on(False)
        if mesh is not None:
            _draw_mesh(ax, mesh)
        _draw_points(ax, problem.receiver_points, "receiver", RECEIVER_STYLE)
        _draw_points(ax, source_points, "source", SOURCE_STYLE)

    title = "The medium" if mesh is None else f"The medium, and a mesh of {' x '.join(map(str, mesh.counts))} cells"
    figure.suptitle(title + "".join(f", x{axis + 1} = {x:g}" for axis, x in cut.items()))
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    figure.savefig(path, format="png", metadata={"Software": SOFTWARE})
