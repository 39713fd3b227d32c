"""Reading gridded media, such as velocity models, from the file formats in common use.

Start reading at `read_model` in `reader.py`. It picks the reader of a format, which returns a `StoredModel`
(`stored.py`): the array as the file holds it, with whatever the file says about its axes and units. `axes.py` then
orients and places that array, and `speeds.py` refuses values that no medium has.

- `containers.py` lists the named arrays in NumPy, MATLAB, HDF5 and netCDF files, and `variables.py` finds the model
  and its coordinates among them.
- `raw.py` reads bare binary values and Fortran records.
- `madagascar.py` reads Madagascar's RSF format.
- `seismic.py` reads SEG-Y and Seismic Unix.
- `text.py` reads a text table as a matrix or as a list of points.
"""
