"""Sweeps: kernels that apply a 1D operator to every pole of one direction of a grid.

A pole program says what a sweep computes, and the templates in kernels/sweep/ run any program on either schedule.
Start with `program.py`, and then read `chain.py`, through which other packages plan sweeps.

    program.py     the language of pole programs, and the passes of the wavelet transform
    transforms.py  programs between Alpert coefficients, interpolation surpluses and point values
    signed.py      programs of signed Gauss quadrature
    quadrature.py  programs for values and derivatives at any Gauss rule's points, and on faces
    chain.py       planning several sweeps in a row, and fusing them
    sweep.py       the launch of one program along one direction
    listing.py     a program as the plain data that the templates render
    sums.py        a program's steps as sums of scalar terms
    lanes.py       how a block's lines are spread over SIMD lanes
"""
