"""Predicting the memory of a run, for the line that announces it."""

import math

import numpy as np

from ...grid.grid import index_bytes
from ...stepping.steppers.tableaus import LEAPFROGS
from ..problem.definition import WaveProblem
from ..schemes.choice import predict_weight_blocks
from .method import Method
from .pml import cells_beyond

# The vectors of the state, the stages and the result.
LEAPFROG_VECTORS = 6  # on a full grid
OTHER_VECTORS = 11
MASS_VECTORS = 2
PML_VECTORS = 12  # in the layer's cells, for each axis: six memories of two blocks each


def memory_of(problem: WaveProblem, method: Method) -> float:
    """Return about how many bytes a run needs. An adaptive grid is taken to fill up."""
    dimension = problem.box.dimension
    grid = method.outline(problem.box)
    cells: float = grid.mesh.cell_count
    elements: float = grid.elements
    takes_leapfrog = method.stepper in (None, *LEAPFROGS) and method.grid == "full"
    vectors: float = LEAPFROG_VECTORS if takes_leapfrog else OTHER_VECTORS
    if problem.mass:
        vectors += MASS_VECTORS
    if problem.has_pml:
        in_layers = [sum(cells_beyond(problem, side, method) for side in pair) for pair in problem.sides]
        counts = np.add(in_layers, grid.mesh.counts, dtype=float)
        cells = counts.prod()
        elements = cells
        vectors += PML_VECTORS * np.sum(in_layers / counts)
    blocks = vectors * elements + predict_weight_blocks(grid, problem.stiffness, method.medium, cells)
    block_bytes = (method.degree + 1) ** dimension * np.dtype(method.dtype).itemsize
    return float(block_bytes * blocks + 2 * elements * index_bytes(dimension))


def describe_method(problem: WaveProblem, method: Method) -> str:
    """Return the line that announces a run's grid, level, degree and memory."""
    megabytes = memory_of(problem, method) / 2**20
    memory = f"{megabytes / 1024:.3g} GiB" if megabytes >= 1000 else f"{math.ceil(megabytes)} MiB"
    if method.cells is not None:
        mesh = method.mesh(problem.box)
        dof = mesh.cell_count * (method.degree + 1) ** problem.box.dimension
        cells = " x ".join(map(str, mesh.counts))
        return f"full grid, {cells} cells, degree {method.degree}, {dof:,} DoF; about {memory} of memory"
    proviso = ", should it fill up" if method.is_adaptive else ""
    return f"{method.grid} grid, level {list(method.level)}, degree {method.degree}; about {memory} of memory{proviso}"
