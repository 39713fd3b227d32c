"""What averaging the medium changes in the energies of a solution, in single cells. docs/method.md derives it.

The scheme's sums over a cell's Gauss points are compared with integrals over the true medium. At an interface, the
slope of u along it and the flux across it are smooth, so the integrals take those two from the cell's polynomials.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ...basis.averaging import Samples
from ...basis.legendre import gauss, point_basis
from ...functions.function import Function
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ..error_model import MediumModel

# The Gauss points along each axis at which a cell's medium is sampled: the most by dimension, and the fewest.
MOST_FINE_POINTS = {1: 64, 2: 28, 3: 12}
FEWEST_FINE_POINTS = 10
POINTS_PER_SAMPLE = 1.5  # of a gridded model
ROUND_OFF = 1e-9  # values that vary by less than this share within a cell count as constant


class Defects(NamedTuple):
    """For each of some cells, the scheme's value of an integral minus the true one, and the kink that u lacks."""

    stiffness: np.ndarray  # of the integral of a |grad u|^2
    mass: np.ndarray  # of the integral of m u^2
    kinks: np.ndarray  # the squared norm of the difference between u and a function whose flux is smooth


class _CellSamples(Samples):
    """Samples at the Gauss points of one cell, whose matrices are computed only once."""

    def __init__(self, count: int) -> None:
        super().__init__(1, np.zeros(0), count - 2)
        self._matrices: dict[int, np.ndarray] = {}

    def matrices(self, points: int) -> np.ndarray:
        if points not in self._matrices:
            self._matrices[points] = super().matrices(points)
        return self._matrices[points]


_samples_in_cell = cache(_CellSamples)


@cache
def _interpolation(points: int, targets: int, order: int = 0) -> np.ndarray:
    """Return the matrix that takes values at Gauss points to values, or derivatives, at another number of them."""
    return point_basis(points, gauss(targets)[0], order) * np.sqrt(gauss(points)[1])


def _along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Apply `matrix` along `axis` of each cell. Here and below, the first index of `values` counts the cells."""
    return (values.swapaxes(axis + 1, -1) @ matrix.T).swapaxes(axis + 1, -1)


def _integrals(values: np.ndarray) -> np.ndarray:
    """Integrate values at Gauss points over each cell, as if it were the unit cube."""
    while values.ndim > 1:
        values = values @ gauss(values.shape[-1])[1]
    return values


def _per_cell(numbers: np.ndarray, dimension: int) -> np.ndarray:
    """Give `numbers`, of which there is one for each cell, the axes with which they broadcast to values in cells."""
    return numbers.reshape(-1, *[1] * dimension)


def _varying(values: np.ndarray) -> np.ndarray:
    """Return the indices of the cells in which `values` are not constant. They must be positive."""
    rows = values.reshape(len(values), -1)
    return np.flatnonzero(np.ptp(rows, axis=1) > ROUND_OFF * rows[:, 0])


def _without_spikes(values: np.ndarray) -> np.ndarray:
    """Replace each of the `values` inside a cell by its median with its two neighbours, along each axis in turn."""
    values = values.copy()
    for axis in range(1, values.ndim):
        lines = values.swapaxes(0, axis)
        lines[1:-1] = lines[1:-1].clip(np.minimum(lines[:-2], lines[2:]), np.maximum(lines[:-2], lines[2:]))
    return values


def _harmonic_means(layers: Function, mesh: Mesh, shares: np.ndarray) -> np.ndarray | None:
    """Return the harmonic means of flat `layers` over these consecutive `shares` of each cell, as (cells, shares).

    The result is None if the interfaces between the layers are unknown.
    """
    (axis,) = layers.variables
    breaks = summary_of(layers, mesh.box).breaks(finer_than=1.0)
    if breaks is None:
        return None
    count = mesh.counts[axis]
    starts = (np.arange(count)[:, None] + np.cumsum(shares) - shares).ravel()
    edges = np.union1d(np.append(starts, count), mesh.places_of_fractions(axis, breaks[axis].clip(0, 1)))
    nodes, weights = gauss(2)
    widths = np.diff(edges)
    compliances = 1 / layers({axis: mesh.coordinates(axis, edges[:-1, None] + widths[:, None] * nodes)})
    integrals = np.add.reduceat(widths * (compliances @ weights), np.searchsorted(edges, starts))
    return shares / integrals.reshape(count, -1)


class CellDefects:
    """The calculator of `Defects` in any cells of one mesh."""

    def __init__(self, mesh: Mesh, size: int, medium: MediumModel) -> None:
        """Prepare for polynomials with `size` coefficients along each axis."""
        self._mesh = mesh
        self._size = size
        self._medium = medium
        self._dimension = mesh.box.dimension
        self._fine = MOST_FINE_POINTS[self._dimension]
        self._resolves_medium = False  # whether a cell has a fine point for each sample of a gridded model
        if medium.spacing is not None:
            self._resolves_medium = mesh.smallest_width / medium.spacing <= self._fine
            needed = POINTS_PER_SAMPLE * mesh.smallest_width / medium.spacing
            self._fine = int(np.clip(needed, FEWEST_FINE_POINTS, self._fine))
        self._samples = _samples_in_cell(self._fine)
        self._layer_means = None
        if medium.averages_stiffness and medium.layers is not None and not self._resolves_medium:
            self._layer_means = _harmonic_means(medium.layers, mesh, gauss(self._fine)[1])

    def _sampled_stiffness(self, cells: np.ndarray) -> np.ndarray:
        """Return the stiffness at the fine points of the `cells`. Flat beds keep their exact compliance."""
        if self._layer_means is None or self._medium.layers is None:
            return self._sampled(self._medium.stiffness, cells)
        (axis,) = self._medium.layers.variables
        other_axes = [1 + other for other in range(self._dimension) if other != axis]
        means = np.expand_dims(self._layer_means[cells[:, axis]], other_axes)
        return np.broadcast_to(means, (len(cells), *[self._fine] * self._dimension))

    def _sampled(self, function: Function, cells: np.ndarray) -> np.ndarray:
        """Return `function` at the fine points of the `cells`."""
        points = {}
        for axis in range(self._dimension):
            coordinates = self._mesh.coordinates(axis, cells[:, axis, None] + self._samples.x)
            points[axis] = np.expand_dims(coordinates, [1 + other for other in range(self._dimension) if other != axis])
        values = np.broadcast_to(function(points), (len(cells), *[self._fine] * self._dimension))
        # A bed that only one point hits may be far thinner than that point's weight says.
        return values if self._resolves_medium else _without_spikes(values)

    def _averaged(self, values: np.ndarray, axis: int, points: int) -> np.ndarray:
        """Average `values` along `axis`, from the fine points to this many Gauss points, as the scheme does."""
        lines = values.swapaxes(0, axis + 1)
        averages, _ = self._samples.averages_with_adjoint(lines.reshape(self._fine, -1), points, slice(0, 1))
        return averages.reshape(points, *lines.shape[1:]).swapaxes(0, axis + 1)

    def _refined(self, values: np.ndarray) -> np.ndarray:
        """Interpolate `values` from Gauss points to the fine points."""
        for axis in range(self._dimension):
            values = _along(_interpolation(values.shape[axis + 1], self._fine), values, axis)
        return values

    def _mass_defects(self, mass: np.ndarray, u: np.ndarray) -> np.ndarray:
        """Return the defects of the integral of m u^2, from the `mass` at the fine points."""
        averages = mass
        for axis in range(self._dimension):
            averages = self._averaged(averages, axis, self._size)
        return _integrals(averages * u**2) - _integrals(mass * self._refined(u) ** 2)

    def _normals(self, stiffness: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Return for each cell the unit vector along which the `stiffness` varies most."""
        dimension = self._dimension
        smoothed = np.log(stiffness)
        projection = (_interpolation(self._size, self._fine) * gauss(self._fine)[1][:, None] / gauss(self._size)[1]).T
        for axis in range(dimension):
            smoothed = _along(projection, smoothed, axis)
        derivative = _interpolation(self._size, self._size, 1)
        slopes = [_along(derivative, smoothed, axis).reshape(len(widths), -1) for axis in range(dimension)]
        gradients = np.stack(slopes, axis=1) / widths[..., None]
        return np.linalg.eigh(gradients @ gradients.mT)[1][..., -1]

    def _slope_and_flux(self, stiffness: np.ndarray, u: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivative of `u` along `axis` of the unit cube, and the scheme's flux, at the fine points."""
        points = self._size - 1
        weights = 1 / self._averaged(1 / stiffness, axis, points)
        for other in range(self._dimension):
            if other != axis:
                weights = self._averaged(weights, other, self._size)
        slope = _along(_interpolation(self._size, points, 1), u, axis)
        return self._refined(slope), self._refined(weights * slope)

    def _stiffness_defects(
        self, stiffness: np.ndarray, u: np.ndarray, widths: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the defects of the integral of a |grad u|^2, and the squared norms of the kinks."""
        dimension = self._dimension
        normals = self._normals(stiffness, widths)
        fine_weights = gauss(self._fine)[1]
        antiderivative = (np.tri(self._fine) - np.eye(self._fine) / 2) * fine_weights
        antiderivative -= fine_weights @ antiderivative  # the one whose mean is zero

        # The true energy is a |g|^2 - (q - a g)_n^2 / a, for the gradient g, the flux q and the normal n.
        excess_energy = np.zeros(stiffness.shape)
        normal_excess = np.zeros(stiffness.shape)
        kinks = np.zeros(len(u))
        for axis in range(dimension):
            slope, flux = self._slope_and_flux(stiffness, u, axis)
            excess = flux - stiffness * slope
            excess_energy += excess * slope / _per_cell(widths[:, axis] ** 2, dimension)
            normal_excess += excess * _per_cell(normals[:, axis] / widths[:, axis], dimension)
            kinks += normals[:, axis] ** 2 * _integrals(_along(antiderivative, excess / stiffness, axis) ** 2)
        return _integrals(excess_energy + normal_excess**2 / stiffness), kinks

    def __call__(self, cells: np.ndarray, blocks: np.ndarray) -> Defects:
        """Return the defects in the `cells` (n, dimension), whose coefficients of u are the rows of `blocks`."""
        medium = self._medium
        weights = reduce(np.multiply.outer, [gauss(self._size)[1]] * self._dimension)
        u = blocks.reshape(-1, *weights.shape) / np.sqrt(weights)
        stiffness_defects, mass_defects, kinks = np.zeros((3, len(cells)))
        if medium.averages_mass:
            assert medium.mass is not None
            mass = self._sampled(medium.mass, cells)
            cut = _varying(mass)
            if len(cut):
                mass_defects[cut] = self._mass_defects(mass[cut], u[cut])
        if medium.averages_stiffness:
            stiffness = self._sampled_stiffness(cells)
            cut = _varying(stiffness)
            if len(cut):
                widths = [self._mesh.cell_widths(axis)[along] for axis, along in enumerate(cells[cut].T)]
                stiffness_defects[cut], kinks[cut] = self._stiffness_defects(
                    stiffness[cut], u[cut], np.column_stack(widths)
                )
        return Defects(stiffness_defects, mass_defects, kinks)
