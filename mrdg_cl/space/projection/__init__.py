"""The L2 projection of a user's function on a space. Start with `choice.projection_of`.

A projection lasts while the grid adapts. Both kinds can write their coefficients on the present elements, list the
elements that matter, and measure what the present elements leave out.

    choice     Chooses between the two kinds.
    separable  Projects a sum of products, by quadrature along each axis.
    factors    The one-dimensional factors of such products: functions and point sources.
    sampled    Projects any other function, by adaptive interpolation on a finer grid.
"""
