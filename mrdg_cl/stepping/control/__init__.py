"""Controllers, which decide how long each time step is and keep account of the steps' error.

Start at controller.py. equal.py takes equal steps, sized beforehand with time_error.py. embedded.py checks each
step against an embedded result, and may reject it. lattice_steps.py follows the fixed steps of a corrected leapfrog.
"""
