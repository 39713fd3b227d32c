"""The warning that a projection which the user asked for has lost much of its function."""

import math

import numpy as np

from ...errors import ResolutionWarning, warn
from ..base import BaseSpace
from ..core import SpaceCore

WARNING_LOSS = 0.01  # a projection that loses more than this share of a function, in the L2 norm, gets a warning
# An adaptive space is as coarse as it is only because nobody has refined it yet, so less is accepted there.
WARNING_LOSS_IF_REFINABLE = 0.001


def lost_share(space: BaseSpace, norm: float, projected_norm: float) -> float:
    """Return the share of a function that its projection on `space` lacks, given the norms of the two."""
    squared = 1 - (projected_norm / norm) ** 2 if norm else 0.0
    return math.sqrt(squared) if squared > 100 * np.finfo(space.dtype).eps else 0.0


def warn_of_loss(space: BaseSpace, share: float, name: str, was_refined: bool = False) -> None:
    """Warn if the projection on `space` has lost too large a `share` of what is called `name`.

    `was_refined` says that the space has just been refined for that function.
    """
    can_refine = space.is_adaptive and not was_refined and space.element_count < space.finest_mesh.cell_count
    if share <= (WARNING_LOSS_IF_REFINABLE if can_refine else WARNING_LOSS):
        return
    if can_refine:
        advice = "An adaptive space starts coarse. Refine it with space.project(function, eps=1e-5), or a smaller eps."
    elif isinstance(space, SpaceCore):
        advice = "Raise the level or the degree."
    else:
        advice = "Take more cells, or raise the degree."
    warn(
        f"The projection loses {share:.1%} of {name}, since the space is too coarse for it. {advice} As a "
        "form's coefficient, a function needs no projection.",
        ResolutionWarning,
    )
