"""Analysis of users' functions: whether they separate into products, and where and when they act.

Sampling alone misses thin features, so an expression's structure is read to tell where to sample. Start with
`separable.separate`. For a function of the coordinates on a box, space/summary.py caches the main results.

    separable  Separation into a sum of products, checked at fresh points, and the panels of each factor.
    symbolic   Separation by an expression's structure.
    lowrank    Separation by cross approximation of samples.
    switches   The operations at which an expression switches formula, and where that happens along one axis.
    marks      Points on and around small features, in several variables.
    intervals  Bounds on an expression, and the part of a box outside which it is constant.
    features   The jumps, layers and thin beds of a medium.
    timeline   When a load acts, and how fast it changes.
"""
