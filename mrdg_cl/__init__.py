"""Adaptive sparse-grid discontinuous Galerkin methods for the wave equation, on generated OpenCL kernels.

The names listed here, those in `mrdg_cl.operators` and the plugins are the public interface.
"""

from typing import TYPE_CHECKING

from . import operators
from .errors import DeviceError, InputError, InstabilityError, MrdgError, ResolutionWarning, SchemeWarning
from .functions.gridded import GriddedModel
from .functions.signals import Gaussian, Ricker, SampledWavelet
from .lazy import lazy_names
from .space.field import Field
from .space.space import Space
from .wave.driver import solve
from .wave.problem.definition import PointSource, Receivers, WaveProblem
from .wave.run.simulation import Simulation
from .wave.run.solution import Solution

__version__ = "0.2.0"

# A plain solve needs none of these, and some bring in SciPy, whose import takes longer than a small run.
if TYPE_CHECKING:
    from .io.models.reader import read_model
    from .io.plots import plot_elements, plot_field, plot_gather
    from .io.storage import load
    from .jobs.case import read_case
    from .jobs.checkpoints import resume, save
    from .jobs.gradient import gradient
    from .stepping.evolve import evolve
    from .tuning import tune
    from .wave.ipdg import ipdg
else:
    __getattr__, __dir__ = lazy_names(
        __name__,
        {
            ".io.models.reader": ["read_model"],
            ".io.plots": ["plot_elements", "plot_field", "plot_gather"],
            ".io.storage": ["load"],
            ".jobs.case": ["read_case"],
            ".jobs.checkpoints": ["resume", "save"],
            ".jobs.gradient": ["gradient"],
            ".stepping.evolve": ["evolve"],
            ".tuning": ["tune"],
            ".wave.ipdg": ["ipdg"],
        },
    )

__all__ = [
    "DeviceError",
    "Field",
    "Gaussian",
    "GriddedModel",
    "InputError",
    "InstabilityError",
    "MrdgError",
    "PointSource",
    "Receivers",
    "ResolutionWarning",
    "Ricker",
    "SampledWavelet",
    "SchemeWarning",
    "Simulation",
    "Solution",
    "Space",
    "WaveProblem",
    "evolve",
    "gradient",
    "ipdg",
    "load",
    "operators",
    "plot_elements",
    "plot_field",
    "plot_gather",
    "read_case",
    "read_model",
    "resume",
    "save",
    "solve",
    "tune",
]
