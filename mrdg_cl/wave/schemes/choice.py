"""Choosing the scheme for a medium and a grid. No other file selects a scheme or tests which one it has.

The setting `medium` can ask for two schemes by their names, "squared" and "interpolation".
The choice needs no device, so that a plan is the same everywhere. docs/method.md has it as a table.
"""

import math
from dataclasses import dataclass

from ...errors import InputError, SchemeWarning, warn
from ...functions.analysis.features import has_steps, varies_within_cells
from ...functions.function import Function
from ...grid.keys import Levels
from ...space.base import BaseSpace
from ...space.box import Box
from ...space.core import SpaceCore, full_grid_fits
from ...space.mesh import Mesh
from ...space.summary import summary_of
from ..problem.boundary import Sides
from .averaged import AveragedScheme, InclusionScheme, LayeredScheme, window_around
from .exact import ConstantCellScheme, ConstantScheme, QuadratureScheme, SeparableScheme
from .interpolated import InterpolatedScheme
from .mass import AveragedMass, LayeredMass, MassScheme, SquaredMass
from .medium import SHARP_VARIATION, Medium
from .pinning import outline_of
from .scheme import Scheme, SchemeOptions
from .squared import SmoothScheme, SquaredScheme

SCHEMES: dict[str, type[Scheme]] = {
    ConstantScheme.name: ConstantScheme,
    ConstantCellScheme.name: ConstantCellScheme,
    SeparableScheme.name: SeparableScheme,
    QuadratureScheme.name: QuadratureScheme,
    AveragedScheme.name: AveragedScheme,
    InclusionScheme.name: InclusionScheme,
    LayeredScheme.name: LayeredScheme,
    SquaredScheme.name: SquaredScheme,
    SmoothScheme.name: SmoothScheme,
    InterpolatedScheme.name: InterpolatedScheme,
}
MASS_SCHEMES: dict[str, type[MassScheme]] = {
    AveragedMass.name: AveragedMass,
    LayeredMass.name: LayeredMass,
    SquaredMass.name: SquaredMass,
}

LARGEST_ENCLOSING_GRID = 1 << 22  # degrees of freedom that a scheme may spend on a smaller grid's behalf
LARGEST_WINDOW = 0.5  # the share of the cells up to which a window saves more than its background's sweeps cost
ASSUMED_FILL = 0.1  # the share of its enclosing full grid that an adaptive grid is taken to fill
SQUARED_HANDICAP = 4  # the squared form takes shorter steps and more memory, so it must be this much cheaper
SIGNED_TEMPORARIES = 18  # blocks for each element, in the sweeps of signed quadrature
MOST_OUTLINING_ELEMENTS = 512  # that an adaptive grid keeps for a smooth medium
RESOLVING_LEVELS = 2  # the finest mesh resolves a smooth medium if it is this much finer than the outline
FEW_PRODUCTS = 4  # a medium with at most this many is always taken as separable
FEW_SYMBOLIC_PRODUCTS = 32  # the same for an expression whose own structure separates it


@dataclass(frozen=True)
class GridOutline:
    """What the choice of a scheme needs to know of a grid, before or after the grid is built."""

    box: Box
    degree: int
    finest: Levels
    elements: int
    is_full: bool
    is_adaptive: bool
    cells: Mesh | None = None  # the mesh of a full grid that is not given by its levels

    @property
    def mesh(self) -> Mesh:
        """The finest mesh."""
        return self.cells or Mesh.dyadic(self.box, self.finest)

    @property
    def is_fixed_and_full(self) -> bool:
        """Whether the grid is its own enclosing full grid, and stays so."""
        return self.is_full and not self.is_adaptive

    @property
    def has_small_enclosing_grid(self) -> bool:
        """Whether the full grid of the finest levels is small enough to be used on this grid's behalf."""
        return (self.degree + 1) ** self.box.dimension * self.mesh.cell_count <= LARGEST_ENCLOSING_GRID

    @property
    def fill(self) -> float:
        """The share of the enclosing full grid's elements that are active, or are expected to be."""
        return ASSUMED_FILL if self.is_adaptive else self.elements / self.mesh.cell_count


def choose_scheme(
    grid: GridOutline, medium: Medium, request: str, is_exact: bool, reads_structure: bool = False
) -> type[Scheme]:
    """Return the scheme for the user's `request`, which is the value of the setting `medium`.

    Unless the form has to be exact, the compliance is averaged in layers and wherever the work goes cell by cell.
    With `reads_structure`, a medium that is smooth, or uniform outside an inclusion, gets a scheme of its own.
    """
    if medium.has_variable_mass and request == InterpolatedScheme.name:
        raise InputError(
            "The interpolated medium, which the preset also takes, is for the equation 'divergence' with a constant "
            "density. Leave out medium and preset."
        )
    if medium.stiffness.constant is not None:
        return ConstantScheme if grid.cells is None else ConstantCellScheme
    if request in SCHEMES:
        return SCHEMES[request]
    if not is_exact and grid.is_fixed_and_full:
        return AveragedScheme
    if reads_structure and not is_exact and grid.is_adaptive and _suits_smooth_scheme(medium, grid):
        return SmoothScheme
    scheme = _cheapest_scheme(grid, medium, request, is_exact)
    may_take_window = reads_structure and not is_exact and scheme in (AveragedScheme, SquaredScheme)
    return InclusionScheme if may_take_window and _has_small_window(medium, grid) else scheme


def _has_small_window(medium: Medium, grid: GridOutline) -> bool:
    """Return whether the medium is uniform outside so few of the finest cells that only those should be visited."""
    inclusion = summary_of(medium.stiffness, grid.box).inclusion
    if inclusion is None:
        return False
    window = window_around(inclusion, grid.finest)
    cells = math.prod(map(len, window))
    # The data of a side that the window reaches goes through the enclosing full grid.
    reaches_side = any(len(along) == count for along, count in zip(window, grid.mesh.counts))
    if reaches_side and not grid.has_small_enclosing_grid:
        return False
    is_affordable = cells * (grid.degree + 1) ** grid.box.dimension <= LARGEST_ENCLOSING_GRID
    return is_affordable and cells <= LARGEST_WINDOW * grid.mesh.cell_count


def _suits_smooth_scheme(medium: Medium, grid: GridOutline) -> bool:
    """Return whether a few elements outline the medium, and the squared form is cheaper than its products."""
    summary = summary_of(medium.stiffness, grid.box)
    if not summary.is_plainly_smooth:
        return False
    outline = outline_of(medium.stiffness, grid.box, grid.degree)
    is_resolved = all(outline[axis] + RESOLVING_LEVELS <= grid.finest[axis] for axis in medium.stiffness.variables)
    if not is_resolved or 1 << sum(outline) > MOST_OUTLINING_ELEMENTS:
        return False
    dimension = grid.box.dimension
    return not summary.has_products(max(FEW_PRODUCTS, (3**dimension + 3) // 2**dimension))


def _cheapest_scheme(grid: GridOutline, medium: Medium, request: str, is_exact: bool) -> type[Scheme]:
    """Return the cheapest symmetric scheme that misses none of a variable medium's jumps and thin features."""
    box = grid.box
    summary = summary_of(medium.stiffness, box)
    if not is_exact and summary.layers is not None:
        summary = summary_of(summary.layers, box)
    cell_scheme = QuadratureScheme if is_exact else AveragedScheme
    can_use_cells = grid.has_small_enclosing_grid or grid.is_fixed_and_full
    is_layered = len(summary.function.variables) == 1
    # Separation by sampling may miss the thin features of a rough medium, and the cells' averages do not.
    is_rough = not is_exact and not is_layered and summary.is_rough
    # Costs are those of one application, in sweeps of the enclosing full grid.
    cell_cost = 3 * box.dimension + 1

    products = None if is_rough and can_use_cells else summary.products
    if products is not None:
        can_average = not is_exact and (is_layered or can_use_cells)
        if can_average and varies_within_cells(products, box.ranges, grid.finest, SHARP_VARIATION * medium.smallest):
            return LayeredScheme if is_layered else cell_scheme
        # Only the separable scheme integrates jumps exactly, so it takes any expression that splits into few products.
        few = FEW_SYMBOLIC_PRODUCTS if summary.is_symbolically_separable else FEW_PRODUCTS
        separable_cost = len(products) * 2**box.dimension * grid.fill
        if len(products) <= few or separable_cost <= cell_cost or not can_use_cells:
            return SeparableScheme

    if request == "galerkin":
        return cell_scheme
    if not can_use_cells:
        return SquaredScheme
    squared_cost = SQUARED_HANDICAP * box.dimension * (3**box.dimension + 3) * grid.fill
    is_cheaper = not is_exact and not is_rough and squared_cost < cell_cost
    if is_cheaper and not has_steps(summary.function, box.ranges, grid.mesh.widths):
        return SquaredScheme
    return cell_scheme


def predict_weight_blocks(grid: GridOutline, stiffness: Function, request: str, cells: float) -> float:
    """Return about how many blocks of reals the medium's weights and their temporaries will take.

    The prediction comes before the choice of a scheme, whose analysis can be slow. An adaptive grid is taken to
    fill up. `cells` counts those of the enclosing full grid and of any PML.
    """
    dimension = grid.box.dimension
    signed_blocks = (2 * 3 ** (dimension - 1) + SIGNED_TEMPORARIES) * float(grid.elements)
    if request == SquaredScheme.name:
        return signed_blocks
    if not stiffness.variables:
        return 0
    if grid.is_fixed_and_full:
        return dimension * cells
    if summary_of(stiffness, grid.box).is_symbolically_separable:
        return 0
    return (dimension + 2) * cells if grid.has_small_enclosing_grid else signed_blocks


def build_scheme(kind: type[Scheme], space: BaseSpace, medium: Medium, sides: Sides, options: SchemeOptions) -> Scheme:
    """Build a scheme on `space`. If the exact form's enclosing grid does not fit the device, take the squared form."""
    if kind is QuadratureScheme and isinstance(space, SpaceCore) and not full_grid_fits(space, space.finest_levels):
        kind = SquaredScheme
    return kind(space, medium, sides, options)


def warn_if_inexact(scheme: Scheme, request: str) -> None:
    """Warn a caller who expects the exact form that `scheme` is the squared one, unless that was the `request`."""
    if not isinstance(scheme, SquaredScheme) or request == SquaredScheme.name:
        return
    other_way = "" if request == "galerkin" else ", or set medium = 'galerkin' if the memory suffices"
    warn(
        "c2 is not separable, and the enclosing full grid is too large for the exact form. So it is the squared "
        "form with signed quadrature, which is symmetric and not negative too. To have the exact one, lower "
        f"the level{other_way}. To accept this one, set medium = 'squared'.",
        SchemeWarning,
    )


def choose_mass_scheme(grid: GridOutline, mass: Function, scheme: type[Scheme]) -> type[MassScheme]:
    """Return the way to invert a variable `mass`, beside the stiffness's `scheme`."""
    if grid.is_fixed_and_full and issubclass(scheme, ConstantScheme | AveragedScheme):
        return AveragedMass
    summary = summary_of(mass, grid.box)
    if summary.layers is not None:
        return LayeredMass
    if grid.is_full or scheme.uses_enclosing_grid:
        return AveragedMass
    is_rough = summary.is_rough or has_steps(mass, grid.box.ranges, grid.mesh.widths)
    return AveragedMass if is_rough and grid.has_small_enclosing_grid else SquaredMass
