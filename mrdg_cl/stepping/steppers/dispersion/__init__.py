"""The plain leapfrog with its time error removed, for linear systems that start from rest. docs/method.md derives it.

A mode that turns by theta radians in a leapfrog step is the exact solution for the frequency phi = 2 sin(theta / 2)
radians in a step. So short filters in time can take the sources from phi to theta, and the results back.

Start at corrected_leapfrog.py, the stepper. lattice.py has its steps and their filters, which filters.py fits by least
squares. design.py chooses a lattice for a run, and predicts the error that remains.
"""
