"""Arrays whose axes have names, coordinates and units, and their conversion to gridded models.

A model file of any format, or an `xarray.DataArray`, first becomes a `StoredModel`: the array as it was stored, with
what is stated about it. Start reading at `build_model` in `model.py`, which combines that with the user's settings.

    stored      `StoredModel`, with its `Axis` and `Statement` records.
    variables   Named arrays in groups, the choice of the model among them, and their decoding by the CF conventions.
    metadata    The rule that says which entries of a file describe the model, and the units that they state.
    coordinates The coordinates among those entries.
    naming      The names that those entries give the axes.
    statements  The names under which they give spacings and origins, and all of this as a `StoredModel`.
    axes        The direction of each axis.
    evidence    Which statements hold for each axis, and the refusals of those that conflict.
    placement   The spacing and the origin, from that evidence and the user's settings.
    speeds      Refusals of values that no medium has.
    model       `LabelledModel`, the result, which can say what was read.
    data_array  An `xarray.DataArray` as a model.
    units       The spellings of units and of the names of axes.
"""
