"""Users' functions, whether they come as numbers, expressions, Python callables or gridded data.

Every form becomes one kind of tree, which NumPy can evaluate, a kernel can be generated from, and `analysis` can
inspect. Start with `function.as_function`, through which a user's function enters, and then read `tree`.

    function    `Function`, a tree with a name for error messages, and evenly scattered sample points.
    tree        The nodes of a tree, the operations, and constant folding.
    parser      Expressions in text, read into trees.
    callables   Python callables, wrapped as operations of a tree.
    signatures  Which parameter of a callable takes which variable.
    gridded     Models that are sampled on a regular grid.
    labelled/   Arrays with named axes, coordinates and units, from files or from xarray, turned into such models.
    signals     The time signatures of point sources, which seismologists call wavelets, and their spectra.
    recipe      A tree flattened into the list of operations that a kernel template writes out.
    analysis/   Whether a function separates into products, and where and when it acts.
"""
