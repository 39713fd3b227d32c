"""The explicit time steppers, which hold a run's state and advance it by the stages of a system.

Start at stepper.py. leapfrog.py and runge_kutta.py are the two families, tableaus.py has their coefficients and
stability limits, and choice.py builds one by name. dispersion/ has the plain leapfrog that corrects its time error.
"""
