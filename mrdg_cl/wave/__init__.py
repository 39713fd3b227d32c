"""The wave equation, written with the operators and steppers of the layers below.

Data flows through the sub-packages in this order:

    problem    what is to be solved: the box, the medium, the boundary conditions, sources and receivers
    planning   how it is to be solved: the user's settings and all that is derived from them, as one frozen plan
    schemes    the interior-penalty operator, with one class for each way of treating the medium
    run        the plan carried out on a device: loads, the initial state, the step size and the simulation
    adjoint    the gradient of a misfit, by running a shot backwards

Start reading at `solve` in driver.py, and then `Simulation` in run/simulation.py. ipdg.py offers the operator alone.
"""
