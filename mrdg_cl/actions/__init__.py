"""Operators as the device sees them: an `Action` plans the kernel launches that map one vector to another.

Start with `Action` in action.py, which also has the sums, multiples and compositions of actions. blocks.py arranges
actions in a matrix, for systems of equations. The actions that apply forms are in the `operators` package.
"""
