"""Timing for the benchmarks. Contestants take turns, so that all of them meet the same noise."""

import time

import numpy as np


def applier(operator):
    """A function that applies the operator on the device some number of times, and waits for the last."""
    space = operator.space
    x, y = space.field(np.random.default_rng(0).standard_normal(space.dof)).array, space.field().array

    def apply(calls):
        for _ in range(calls):
            operator.apply(x, out=y)
        space.queue.finish()

    return apply


def repeater(function):
    def repeat(calls):
        for _ in range(calls):
            function()

    return repeat


def seconds_per_call(work, calls):
    started = time.perf_counter()
    work(calls)
    return (time.perf_counter() - started) / calls


def race(*contestants, rounds=15, round_seconds=0.05):
    """The median seconds per call of each."""
    for work in contestants:
        work(1)
    calls = [max(2, int(round_seconds / seconds_per_call(work, 2))) for work in contestants]
    return np.median([[seconds_per_call(*pair) for pair in zip(contestants, calls)] for _ in range(rounds)], axis=0)
