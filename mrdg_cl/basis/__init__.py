"""One-dimensional mathematics in NumPy: Legendre polynomials, multiwavelets and quadrature.

Cells and elements share one numbering. Cell 1 is [0, 1], and cell c has the halves 2c and 2c + 1.
Element 0 holds the polynomials on [0, 1]; element e > 0 holds the wavelets on cell e. Throughout the package,
`size` is the number of polynomials on a cell, which is the degree plus one.

Start with `legendre` and then `alpert`, which define the basis of every space.

    legendre       Orthonormal Legendre polynomials and Gauss rules.
    alpert         Alpert's orthonormal multiwavelets, and the transforms between cells and wavelets.
    interpolatory  Interpolatory multiwavelets on nested points.
    panels         Quadrature that adapts to a function's jumps, kinks and peaks.
    averaging      Averages of a rough coefficient at the Gauss points of each cell.
"""
