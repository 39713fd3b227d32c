"""Predicting the memory of a run, for the line that announces it."""

import math

import numpy as np

from ...grid.grid import index_bytes
from ...grid.keys import count_elements
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ...stepping.steppers.tableaus import LEAPFROGS
from ..problem.definition import WaveProblem
from ..schemes.choice import LARGEST_ENCLOSING_GRID
from .method import Method
from .pml import cells_beyond

# The vectors of the state, the stages and the result.
LEAPFROG_VECTORS = 6  # on a full grid
OTHER_VECTORS = 11
MASS_VECTORS = 2
PML_VECTORS = 12  # in the layer's cells, for each axis: six memories of two blocks each
SIGNED_TEMPORARIES = 18


def _weight_blocks(problem: WaveProblem, method: Method, elements: float, cells: float) -> float:
    """Return how many blocks the medium's weights take, with the temporaries that go with them."""
    dimension = problem.box.dimension
    is_full = method.grid == "full"
    is_large = (method.degree + 1) ** dimension * cells > LARGEST_ENCLOSING_GRID
    signed_blocks = (2 * 3 ** (dimension - 1) + SIGNED_TEMPORARIES) * elements
    if method.medium == "squared":
        return signed_blocks
    if not is_full and summary_of(problem.stiffness, problem.box).is_symbolically_separable:
        return 0
    if not is_full and is_large:
        return signed_blocks
    if not problem.stiffness.variables:
        return 0
    return dimension * cells if is_full else (dimension + 2) * cells


def memory_of(problem: WaveProblem, method: Method) -> float:
    """Return about how many bytes a run needs. An adaptive grid is taken to fill up."""
    dimension = problem.box.dimension
    mesh = Mesh.dyadic(problem.box, method.level)
    cells: float = mesh.cell_count
    elements = count_elements(method.level, max(method.level)) if method.grid == "sparse" else cells
    takes_leapfrog = method.stepper in (None, *LEAPFROGS) and method.grid == "full"
    vectors: float = LEAPFROG_VECTORS if takes_leapfrog else OTHER_VECTORS
    if problem.mass:
        vectors += MASS_VECTORS
    if problem.has_pml:
        in_layers = [sum(cells_beyond(problem, side, method) for side in pair) for pair in problem.sides]
        counts = np.add(in_layers, mesh.counts, dtype=float)
        cells = counts.prod()
        elements = cells
        vectors += PML_VECTORS * np.sum(in_layers / counts)
    blocks = vectors * elements + _weight_blocks(problem, method, elements, cells)
    block_bytes = (method.degree + 1) ** dimension * np.dtype(method.dtype).itemsize
    return float(block_bytes * blocks + 2 * elements * index_bytes(dimension))


def describe_method(problem: WaveProblem, method: Method) -> str:
    """Return the line that announces a run's grid, level, degree and memory."""
    megabytes = memory_of(problem, method) / 2**20
    memory = f"{megabytes / 1024:.3g} GiB" if megabytes >= 1000 else f"{math.ceil(megabytes)} MiB"
    proviso = ", should it fill up" if method.is_adaptive else ""
    return f"{method.grid} grid, level {list(method.level)}, degree {method.degree}; about {memory} of memory{proviso}"
