"""A plan carried out on a device.

Start at simulation.py, which puts the parts together in this order:

    discretisation.py  the space, the scheme, the loads (loads.py) and the system of equations
    step_size.py       the stepper and the longest stable step, with correction.py for a shot's plain leapfrog
    start.py           the initial state and the first grid, with response.py for what the loads will need
    error_model.py     what the run tells its error estimate
    pitfalls.py        warnings about a set-up that was probably not meant, and resolution.py about too coarse a mesh
    recorder/          the receivers, with surface.py for points just under a free surface
    watch.py           the energy balance, which stops an unstable run
    solution.py        what a run returns
"""
