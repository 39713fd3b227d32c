"""Weak forms of systems, given as expressions. They may be nonlinear, and may read fields and numbers that change.

The UFL plugin builds them. Start with `form.py`, whose `WeakForm` applies the linear terms as ordinary bilinear forms
and the other terms by quadrature.

- `symbols.py` says what the variables of an integrand stand for, and `algebra.py` takes integrands apart.
- `sorting.py` sorts the terms into bilinear forms, sources, and terms that need quadrature.
- `timing.py` finds the functions through which the time enters a form.
- `parts.py` has the small actions that apply sources, fields and changing factors.
- `pointwise.py` turns the terms that need quadrature into expressions at a point, and `quadrature.py` integrates them.
- `rules.py` chooses their Gauss rule, on a mesh that `resolution.py` fits to their data. `checked.py` measures the
  error of a rule that is not exact, and refines it or warns.
"""
