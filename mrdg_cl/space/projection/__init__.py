"""The L2 projection of a user's function on a space. Start with `choice.projection_of`.

A projection lasts while the grid adapts. Every kind can write its coefficients on the present elements, list the
elements that matter, and measure what the present elements leave out.

    choice      Chooses the kind.
    factors     The one-dimensional factors of products: functions and point sources.
    separable   Projects a sum of products on wavelets, by quadrature along each axis.
    sampled     Projects any other function on wavelets, by adaptive interpolation on a finer grid.
    cellwise    Projects on the cells of a mesh, and there a sum of products.
    quadrature  Projects any other function on the cells of a mesh.
    banded      The matrices that act along one axis in the projections on cells.
    transfer    Projects a field exactly, to or from the cells of a mesh.
    matching    Measures the distance between two fields of wavelets exactly.
    loss        Warns that a projection has lost much of its function.
"""
