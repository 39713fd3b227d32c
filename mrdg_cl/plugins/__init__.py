"""Adapters to other packages. Each is imported by name, and needs that package to be installed.

The adapters can be read in any order. `skfem.py` is a short one to start with.

- `ufl/` compiles UFL forms to operators, load vectors and numbers.
- `dolfinx/` and `skfem.py` move fields and operators to and from DOLFINx and scikit-fem. Both use `transfer.py`, which
  has the inner products between our basis and another.
- `torch.py` makes a shot a differentiable PyTorch function.
- `host_values.py` watches the user's arrays that forms take coefficients from.
"""
