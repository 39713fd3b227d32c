"""Reading from a solution's coefficients how large it is, and what its space fails to resolve.

examiner.py has the interface through which the error estimate asks. wavelets.py answers from the levels of a grid of
wavelets, and cells.py from the Legendre modes in the cells of any mesh, which modes.py sums up.

local_errors.py finds where the errors lie: at interfaces inside cells, from defects.py, and around the receivers.
"""
