"""Adaptive sparse-grid discontinuous Galerkin methods for the wave equation, on generated OpenCL kernels."""

from . import operators
from .errors import DeviceError, InputError, InstabilityError, MrdgError, ResolutionWarning, SchemeWarning
from .functions.gridded import GriddedModel
from .functions.wavelets import Gaussian, Ricker, SampledWavelet
from .space.field import Field
from .space.space import Space
from .wave.evolve import evolve
from .wave.problem import PointSource, Receivers, WaveProblem
from .wave.scheme import ipdg
from .wave.simulation import Simulation, solve
from .wave.solution import Solution
