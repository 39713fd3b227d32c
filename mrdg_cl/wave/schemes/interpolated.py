"""The paper's form, in which the products of the medium with u and with its derivatives are interpolated."""

import numpy as np

from ...actions.action import Action, Sum
from ...forms.bilinear import Form
from ...functions.function import sample_points
from ...grid.keys import Levels
from ...operators.binding import BoundForm
from ...operators.lowering.interpolated import Interpolated, Stage
from ...space.base import BaseSpace
from ...space.interpolation import Interpolation
from ...space.mesh import Mesh
from ..problem.boundary import Side, SidePair
from . import forms
from .penalty import Penalties, derived_penalties
from .scheme import Scheme

OVERSHOOT = 2  # the interpolant of a u' overshoots where a is rough, so the penalty is this many times as large
DEEPEST_FACE_LEVEL = 14  # jumps on faces are sought on a mesh of at most this level
FACE_SAMPLES = 1 << 18


class InterpolatedScheme(Scheme):
    """The interpolated form. It takes any medium on the active elements alone, but is not symmetric."""

    name = "interpolation"
    is_symmetric = False
    interpolates = True

    @property
    def _interpolation(self) -> Interpolation:
        """The interpolation on the space's wavelets."""
        assert self.options.interpolation is not None
        return self.options.interpolation

    def _label(self) -> str:
        return "interpolation"

    def _operator_on(self, space: BaseSpace) -> Action:
        stages = [Stage(forms.flux(pair, order=0), axis) for axis, pair in enumerate(self.sides)]
        # Where the medium has one value on each face, one interpolant serves the symmetry terms of all such axes.
        continuous = [pair for pair in self.sides if not self._jumps_at_faces(pair)]
        stages.append(Stage(sum(map(forms.symmetry, continuous), Form())))
        for axis, pair in enumerate(self.sides):
            if pair not in continuous:
                for limit in (-1, 1):
                    form = forms.one_sided_symmetry(pair, limit)
                    stages.append(Stage(form, limit=(axis, limit, pair[0].is_periodic)))
        penalty = BoundForm(space, lambda widths: self._penalty_form(space))
        return Sum(Interpolated(self._interpolation, self.coefficient, stages), penalty)

    def boundary_load(self, side: Side) -> Action:
        data = Interpolated(self._interpolation, self.coefficient, [Stage(forms.boundary_data(side))])
        return Sum(data, BoundForm(self.space, lambda widths: self._side_penalty_form(side)))

    def _jumps_at_faces(self, sides: SidePair) -> bool:
        """Return whether the medium's two limits differ on any face of the finest mesh between these sides."""
        box = self.space.box
        axis = sides[0].axis
        mesh = Mesh.dyadic(box, np.minimum(self.space.finest_levels, DEEPEST_FACE_LEVEL).tolist())
        first = 0 if sides[0].is_periodic else 1
        faces = mesh.faces(axis)[first:-1, None]
        lines = sample_points(box.ranges, max(64, FACE_SAMPLES // mesh.counts[axis]))
        above = self.coefficient({**lines, axis: box.coordinate(axis, faces, 1)})
        below = self.coefficient({**lines, axis: box.coordinate(axis, np.where(faces == 0, 1, faces), -1)})
        return bool((abs(above - below) > 1e-9 * self.medium.largest).any())

    def _derived_penalties(self, axis: int, levels: Levels) -> Penalties:
        return derived_penalties(self.space.degree, OVERSHOOT * self.medium.largest)

    def side_penalty(self, side: Side, coefficient: np.ndarray) -> np.ndarray:
        return self._penalties(side.axis, self.space.finest_levels).boundary / coefficient
