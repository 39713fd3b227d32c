"""Predicting the memory of a run, for the line that announces it."""

import math

import numpy as np

from ...grid.grid import index_bytes
from ...stepping.steppers.tableaus import LEAPFROGS, PLAIN_LEAPFROG
from ..problem.definition import WaveProblem
from ..schemes.choice import predict_weight_blocks
from .method import Method
from .pml import cells_beyond

# The vectors of the state, the stages and the result.
CORRECTED_VECTORS = 5  # for a shot that takes the corrected leapfrog
LEAPFROG_VECTORS = 6  # on a full grid
OTHER_VECTORS = 11
STATE_VECTORS = 2  # u and u_t
PML_VECTORS = 2.25  # for one set of memory variables, in the layer's cells, for each axis
SIDE_VECTORS = 5  # the damping rates in the tiles along an absorbing side, as a number of layers of cells
PATCH_SLACK = 1  # the cells by which whole tiles lengthen an axis, or a PML along it, on average
SLAB_BYTES = 64 << 20  # the temporaries of the work that goes through a large grid piece by piece


def _is_plain_shot(problem: WaveProblem, method: Method) -> bool:
    """Return whether a run is of the kind that usually takes the corrected leapfrog."""
    data = [problem.u0, problem.v0, problem.source, *(side.value for side in problem.all_sides)]
    allows_stepper = "stepper" not in method.given_keys or method.stepper == PLAIN_LEAPFROG
    allows_it = method.rules.corrects_dispersion and method.grid == "full" and allows_stepper
    return allows_it and bool(problem.point_sources) and all(function.constant == 0 for function in data)


def _vectors_of_stepper(problem: WaveProblem, method: Method) -> int:
    """Return the number of vectors that the time steps, the mass and the results need."""
    has_mass = problem.mass is not None
    if _is_plain_shot(problem, method):
        return CORRECTED_VECTORS + int(has_mass)
    takes_leapfrog = method.stepper in (None, *LEAPFROGS) and method.grid == "full"
    # With a mass, the energy needs one more vector for the momentum.
    return (LEAPFROG_VECTORS if takes_leapfrog else OTHER_VECTORS) + 2 * int(has_mass)


def memory_of(problem: WaveProblem, method: Method, keeps_state: bool = True) -> float:
    """Return about how many bytes a run adds to those of the program itself. An adaptive grid is taken to fill up.

    A shot that `keeps_state` for a checkpoint or for later steps copies it while it computes its fields.
    """
    dimension = problem.box.dimension
    grid = method.outline(problem.box)
    cells: float = grid.mesh.cell_count
    elements: float = grid.elements
    is_plain_shot = _is_plain_shot(problem, method)
    copies_state = is_plain_shot and keeps_state
    vectors: float = _vectors_of_stepper(problem, method) + STATE_VECTORS * copies_state
    if problem.has_pml or method.cells is not None:
        in_layers = np.array([sum(cells_beyond(problem, side, method) for side in pair) for pair in problem.sides])
        counts = in_layers + np.array(grid.mesh.counts, float) + PATCH_SLACK
        cells = counts.prod()
        elements = cells
        # Each stage has a present and a next set of memory variables, and a copy of the state has one more.
        stages = 1 if is_plain_shot else 2
        memory_sets = 2 * stages + int(copies_state)
        vectors += memory_sets * PML_VECTORS * np.sum((in_layers + PATCH_SLACK * (in_layers > 0)) / counts)
    if method.grid == "full":
        damped = [side for side in problem.all_sides if side.traits.is_damped]
        vectors += sum(SIDE_VECTORS / max(grid.mesh.counts[side.axis], SIDE_VECTORS) for side in damped)

    block = (method.degree + 1) ** dimension
    blocks = vectors * elements + predict_weight_blocks(grid, problem.stiffness, method.medium, cells)
    itemsize = np.dtype(method.dtype).itemsize
    total = float(block * blocks * itemsize)
    if method.cells is None:
        total += grid.elements * (2 * index_bytes(dimension) + block * itemsize)  # the host examines a copy of u
    return total + min(total, SLAB_BYTES)


def describe_method(problem: WaveProblem, method: Method, keeps_state: bool = True) -> str:
    """Return the line that announces a run's grid, level, degree and memory."""
    megabytes = memory_of(problem, method, keeps_state) / 2**20
    memory = f"{megabytes / 1024:.3g} GiB" if megabytes >= 1000 else f"{math.ceil(megabytes)} MiB"
    if method.cells is not None:
        mesh = method.mesh(problem.box)
        dof = mesh.cell_count * (method.degree + 1) ** problem.box.dimension
        cells = " x ".join(map(str, mesh.counts))
        return f"full grid, {cells} cells, degree {method.degree}, {dof:,} DoF; about {memory} of memory"
    proviso = ", should it fill up" if method.is_adaptive else ""
    return f"{method.grid} grid, level {list(method.level)}, degree {method.degree}; about {memory} of memory{proviso}"
