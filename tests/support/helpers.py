import numpy as np
import pytest
from hypothesis import strategies as st

import mrdg_cl as mr

PERIODIC, DIRICHLET, NEUMANN = ("periodic",) * 2, ("dirichlet",) * 2, ("neumann",) * 2
KINDS = [PERIODIC, DIRICHLET, NEUMANN, ("dirichlet", "neumann"), ("neumann", "dirichlet")]
BOXES = [(-0.5, 1.0), (0.0, 0.75), (2.0, 4.0), (0.0, 1.0), (-1.0, 0.0), (0.0, 2.0)]


def with_ancestors(elements):
    closed, waiting = set(), list(elements)
    while waiting:
        if (element := waiting.pop()) not in closed:
            closed.add(element)
            waiting += [(*element[:axis], number // 2, *element[axis + 1 :]) for axis, number in enumerate(element)]
    return closed


def random_elements(seed, dimension, level, count):
    """A closed set of about `count` elements that reaches `level`, in random order."""
    generator = np.random.default_rng(seed)
    deep = np.eye(dimension, dtype=int)[seed % dimension] * generator.integers(2 ** (level - 1), 2**level)
    elements = with_ancestors([tuple(deep.tolist())])
    while len(elements) < min(count, 2 ** (level * dimension) * 0.8):
        child, axis = list(sorted(elements)[generator.integers(len(elements))]), generator.integers(dimension)
        child[axis] = min(2 * child[axis] + int(generator.integers(2)), 2**level - 1)
        elements |= with_ancestors([tuple(child)])
    return generator.permutation(np.array(sorted(elements)))


def random_space(seed, dimension, degree, level=4, count=40, **options):
    return mr.Space.from_elements(
        BOXES[:dimension], random_elements(seed, dimension, level, count), level, degree, **options
    )


def boundary_of(kinds):
    return {
        f"x{axis + 1}_{end}": kind for axis, pair in enumerate(kinds) for end, kind in zip(("lower", "upper"), pair)
    }


def mismatch(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def green(distance, times, wavelet, dimension):
    """For c = 1. In 2D, tau = r cosh(s) removes the kernel's singularity."""
    if dimension == 3:
        return wavelet(times - distance) / (4 * np.pi * distance)
    s = (np.arange(4000) + 0.5) * 1e-3
    return wavelet(times[:, None] - distance * np.cosh(s)).sum(axis=1) * 1e-3 / (2 * np.pi)


def round_off(space):
    return 1e-12 if space.dtype == np.float64 else 1e-5


def assert_acts_as(operator, matrix, tolerance=None):
    x = np.random.default_rng(1).standard_normal(operator.shape[0])
    assert mismatch(operator @ x, matrix @ x) < (tolerance or round_off(operator.space))


def options_of(name):
    schedule, dtype = name.split("-")
    try:
        mr.Space.full([(0, 1)], 0, 1, dtype=dtype, schedule=schedule)
    except mr.DeviceError as error:
        if "float64" not in str(error):
            raise
        pytest.skip("the device has no float64")
    return {"schedule": schedule, "dtype": dtype}


def slow(*values):
    """A case of a parametrised test that is left to `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)


def tolerates(message):
    """Return a mark that lets a ResolutionWarning pass if its start matches `message`, a pattern with no colon."""
    return pytest.mark.filterwarnings(f"ignore:{message}:mrdg_cl.errors.ResolutionWarning")


# Every warning fails its test, unless the test says with one of these that it is inaccurate on purpose.
coarse_grid = tolerates("The relative error .* is too coarse")
long_steps = tolerates("The relative error .* comes from the time steps")
misses_tolerance = tolerates("The relative error is estimated")  # whichever cause the warning names
lossy_projection = tolerates("The projection loses")
unresolved_wavelet = tolerates("The finest level cannot resolve the shortest wavelength")


SLIPS = [
    "",
    "9" * 400,
    "1e308",
    "1e-320",
    "nan",
    "true",
    "**",
    "[]",
    "{}",
    "\u00b2",
    "\u0663",
    *"\n\t\0 ,;.-0\"'#~=[](){}ext",
]


@st.composite
def mutations(draw, text):
    """The text, with a few stretches of it replaced by what slips of the hand and of programs put there."""
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(text)))
        text = text[:start] + draw(st.sampled_from(SLIPS)) + text[start + draw(st.sampled_from([0, 1, 1, 3, 9])) :]
    return text
