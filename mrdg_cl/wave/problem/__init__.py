"""What is to be solved, checked and independent of any grid or device.

Start at `WaveProblem` in definition.py. boundary.py has the kinds of boundary condition, and says what a new kind
needs. coefficients.py reads the speed and the density. shots.py lists the problems of a survey.
"""
