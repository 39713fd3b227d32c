"""Files for ParaView: fields and active elements as .vtu, and their series in time as .pvd."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ..grid.keys import level_of
from ..space.space import Space
from .views import View

CELLS: dict[int, tuple[str, list[tuple[int, ...]]]] = {
    1: ("line", [(0,), (1,)]),
    2: ("quad", [(0, 0), (1, 0), (1, 1), (0, 1)]),
    3: ("hexahedron", [(i, j, k) for k in (0, 1) for i, j in [(0, 0), (1, 0), (1, 1), (0, 1)]]),
}


def _write(path: Path, points: np.ndarray, kind: str, cells: np.ndarray, data: Mapping[str, np.ndarray]) -> None:
    import meshio  # slow to import

    mesh = meshio.Mesh(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]), [(kind, cells.astype(np.int32))], dict(data))
    mesh.write(path, file_format="vtu")


def write_field(path: Path, view: View, data: Mapping[str, np.ndarray]) -> None:
    """A slice of a box of up to three directions keeps its place in it; in more, only the free directions count."""
    axes = view.coordinates if len(view.coordinates) <= 3 else list(view.free.values())
    points = np.stack([x.ravel() for x in np.meshgrid(*axes, indexing="ij")], axis=1)
    shape = [len(x) for x in view.free.values()]
    numbers, (kind, corners) = np.arange(len(points)).reshape(shape), CELLS[len(shape)]
    cells = [
        numbers[tuple(slice(at, count - 1 + at) for at, count in zip(corner, shape))].ravel() for corner in corners
    ]
    _write(path, points, kind, np.column_stack(cells), {name: values.ravel() for name, values in data.items()})


def write_elements(path: Path, space: Space) -> None:
    levels = {f"level_x{axis + 1}": column for axis, column in enumerate(level_of(space.elements).T)}
    _write(path, space.centres[:, :3], "vertex", np.arange(space.grid.count)[:, None], levels)


def write_series(path: Path, files: Mapping[str, float]) -> None:
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for name, t in files.items():
        ElementTree.SubElement(collection, "DataSet", timestep=repr(t), part="0", file=name)
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
