"""The ways in which terms of a form, and pointwise functions, become sweeps and kernel launches.

Start with kronecker.py, which applies separable terms exactly. It builds on:

- line.py and flux_line.py, which compute the matrices of a 1D form on the cells of every level;
- programs.py, which has the pole programs that read those matrices;
- enclosing.py, which runs a plan on a tensor-product set of elements in place of the active set.

Four other files handle what is not separable:

- window.py applies the cell kernel on the finest cells of the box, or of a part of it;
- signed.py applies any coefficient by signed Gauss quadrature;
- interpolated.py applies a form to the interpolant of a coefficient times u;
- pointwise.py applies a function of x, t and u by interpolation.

They get a function's values from values.py, its wavelet coefficients from moments.py, and the kernel arguments that
evaluate it from device_function.py.
"""
