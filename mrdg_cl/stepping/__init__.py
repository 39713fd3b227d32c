"""Time stepping for any operator: the time loop, adaptivity, the error estimate, and `evolve`.

Start at evolution.py, whose `Evolution.step` is one time step and whose `RunSetup` lists what a run is made of. The
wave equation and `evolve` (own_operator/) each fill in such a set-up. The parts are:

    systems/       the semi-discrete equation, which evaluates stages in one layout of the vectors
    steppers/      the leapfrog and Runge-Kutta methods, which ask a system for stages
    control/       the controllers, which decide how long each step is
    adaptivity.py  refining and coarsening the grid between steps
    estimate.py    the run's estimate of its own error, from what error_model.py says of the equation
    local_estimate.py  its part for interfaces inside cells, and for the traces
    examiners/     reading a solution's size, and what its space lacks, from its coefficients
    findings.py    the records of what that estimate has seen so far
    live.py        the fields through which a caller sees the state
    adjoint/       taking derivatives back through the steps
"""
