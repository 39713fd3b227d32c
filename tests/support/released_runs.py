"""The runs whose checkpoints, written by version 0.2.0 at half their duration, are in tests/data/release-0.2.0."""

import mrdg_cl as mr
from mrdg_cl.device.settings import Settings

# A fixed number of lanes gives the stored cell-by-cell state the same layout on every processor.
SCHEDULE = Settings("cpu", 1, 1, 16, 64, 4, cell_lanes=4)
T_END = 0.4

STANDING_WAVE = "cos(pi*x)*cos(pi*y/2)"
SHOT = {"point_sources": [mr.PointSource([0.4, 1.1], mr.Ricker(6))]}

# By name: the problem's arguments, and the method's keywords.
RUNS = {
    "adaptive": ({"u0": STANDING_WAVE}, {"level": 4, "rtol": 1e-3}),
    "cells": ({"u0": STANDING_WAVE, "c2": "1 + x*y/4"}, {"level": 3, "grid": "full", "rtol": 1e-3}),
    "pml": (
        {**SHOT, "c": "2 + y/4", "equation": "acoustic", "boundary": {"default": "pml", "x_lower": "dirichlet"}},
        {},
    ),
    "controlled": ({"u0": STANDING_WAVE, "source": "-sin(u)"}, {"level": 3, "grid": "sparse", "rtol": 1e-3}),
}


def released_run(name):
    """Return the problem and the method's keywords of one of the runs."""
    arguments, method = RUNS[name]
    receivers = mr.Receivers([[0.8, 0.5]], 0.02, names=["north"])
    return mr.WaveProblem([(0, 1), (0, 2)], receivers=receivers, t_end=T_END, **arguments), method
