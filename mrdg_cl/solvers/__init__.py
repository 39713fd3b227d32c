"""Iterative solvers and eigenvalue estimates for any `Action`, with all vectors on the device.

A solver gets its vectors, linear combinations and inner products from the action's layout, so it works with any.

- conjugate_gradients.py solves a symmetric positive definite system. Start there.
- chebyshev.py solves (1 + gamma A) x = b without inner products.
- eigenvalues.py has the Lanczos and power iterations that limit the time step, and finds modes that grow.
- linearisation.py applies the Jacobian of a nonlinear action.
- components.py measures and scales the single components of a system's vectors.
- mass.py pairs a mass matrix with its inverse.
"""
