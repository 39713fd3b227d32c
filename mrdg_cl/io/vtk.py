"""Writing files for ParaView: fields and active elements as .vtu, and their series in time as .pvd."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..grid.keys import level_of
from ..space.base import BaseSpace
from ..space.on_mesh.space import MeshSpace
from .views import View

# The type of a grid's cells in each dimension, and the offsets of a cell's corners in VTK's order.
CELL_TYPES = {1: "line", 2: "quad", 3: "hexahedron"}
CELL_CORNERS: dict[int, list[tuple[int, ...]]] = {
    1: [(0,), (1,)],
    2: [(0, 0), (1, 0), (1, 1), (0, 1)],
    3: [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)],
}


def _write_mesh(
    path: Path,
    points: np.ndarray,
    cell_type: str,
    cells: np.ndarray,
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray],
) -> None:
    """Write an unstructured mesh as .vtu. Each row of `cells` lists the indices of one cell's points."""
    import meshio  # slow to import

    points_3d = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    by_block = {name: [values] for name, values in cell_data.items()}
    mesh = meshio.Mesh(points_3d, [(cell_type, cells.astype(np.int32))], dict(point_data), by_block)
    mesh.write(path, file_format="vtu")


def _grid_points(axes: Sequence[np.ndarray | float]) -> np.ndarray:
    """Return the points of the tensor grid of the coordinates along these `axes`, with one row for each point."""
    return np.stack([x.ravel() for x in np.meshgrid(*axes, indexing="ij")], axis=1)


def _grid_cells(shape: list[int]) -> np.ndarray:
    """Return the indices of the corners of each cell of a regular grid of points, with one row for each cell."""
    indices = np.arange(np.prod(shape)).reshape(shape)
    corners = []
    for offsets in CELL_CORNERS[len(shape)]:
        window = tuple(slice(offset, offset + count - 1) for offset, count in zip(offsets, shape))
        corners.append(indices[window].ravel())
    return np.column_stack(corners)


def write_field(path: Path, view: View, data: Mapping[str, np.ndarray]) -> None:
    """Write named arrays that were sampled on `view` as a .vtu file.

    In up to three dimensions, a slice keeps its position in the box. In more, only the free directions are written.
    """
    axes = view.coordinates if len(view.coordinates) <= 3 else list(view.free.values())
    shape = [len(x) for x in view.free.values()]
    point_data = {name: values.ravel() for name, values in data.items()}
    _write_mesh(path, _grid_points(axes), CELL_TYPES[len(shape)], _grid_cells(shape), point_data, {})


def _write_cells(path: Path, space: MeshSpace) -> None:
    """Write the cells of a mesh along its first three directions as a .vtu file, with their widths."""
    faces = space.faces[:3]
    widths = np.meshgrid(*map(np.diff, faces), indexing="ij")
    cell_data = {f"width_x{axis + 1}": along.ravel() for axis, along in enumerate(widths)}
    cells = _grid_cells([len(x) for x in faces])
    _write_mesh(path, _grid_points(faces), CELL_TYPES[len(faces)], cells, {}, cell_data)


def write_elements(path: Path, space: BaseSpace) -> None:
    """Write a .vtu file with the cells of a mesh, or with the centres of wavelet elements and their levels."""
    if isinstance(space, MeshSpace):
        _write_cells(path, space)
        return
    levels = {f"level_x{axis + 1}": column for axis, column in enumerate(level_of(space.elements).T)}
    _write_mesh(path, space.centres[:, :3], "vertex", np.arange(space.element_count)[:, None], levels, {})


def write_series(path: Path, files: Mapping[str, float]) -> None:
    """Write a .pvd file that lists a series in time. `files` maps the name of each .vtu file to its time."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for name, t in files.items():
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
