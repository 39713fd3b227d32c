"""One-dimensional mathematics in NumPy: Legendre polynomials, multiwavelets and quadrature.

Cells and elements share one numbering. Cell 1 is [0, 1], and cell c has the halves 2c and 2c + 1.
Element 0 holds the polynomials on [0, 1]; element e > 0 holds the wavelets on cell e.
"""
