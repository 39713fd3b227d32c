"""Descriptions of forms as stencils along the lines of a cell, from which the cell kernel is generated.

Start with `piece`, which defines a piece and lists it for the templates. `diffusion` makes the piece of an
interior-penalty diffusion term, and `quadrature` those of all other terms.
"""
