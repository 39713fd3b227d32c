"""Recording at the receivers: u is probed at some steps, and taken from there to evenly spaced times.

interpolating.py has the recorder for any stepper, and correcting.py the one that removes a leapfrog's time error.
"""

from ....stepping.steppers.dispersion.corrected_leapfrog import CorrectedLeapfrog
from ....stepping.steppers.stepper import Stepper
from ..surface import StandIns
from .correcting import CorrectingRecorder
from .interpolating import INTERPOLATION_NODES, Recorder, samples_until

__all__ = ["INTERPOLATION_NODES", "Recorder", "recorder_for", "samples_until"]


def recorder_for(stepper: Stepper, receivers: StandIns, interval: float, t_end: float) -> Recorder:
    """Return the kind of recorder that suits `stepper`."""
    if isinstance(stepper, CorrectedLeapfrog):
        return CorrectingRecorder(stepper, receivers, interval, t_end)
    return Recorder(stepper, receivers, interval, t_end)
