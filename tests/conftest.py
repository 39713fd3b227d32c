import os
import tempfile

import hypothesis
import pytest
from helpers import options_of, slow

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--every-shape", action="store_true", help="try every (d, k) in every schedule and precision")


def pytest_configure(config):
    # The user's own tuning records must not steer the tests, nor be overwritten by them.
    folder = tempfile.TemporaryDirectory()
    config.add_cleanup(folder.cleanup)
    os.environ["MRDG_CL_TUNING"] = folder.name
    os.environ["MPLBACKEND"] = "Agg"


def pytest_collection_modifyitems(items):
    """The simulator's run is by far the longest test, so it must not start last."""
    items.sort(key=lambda item: item.path.name != "test_oclgrind.py")


@pytest.fixture(params=["cpu-float64", slow("cpu-float32"), slow("gpu-float64"), slow("gpu-float32")])
def variant(request):
    """Each schedule in each precision, as options of Space and solve."""
    return options_of(request.param)
