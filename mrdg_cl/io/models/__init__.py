"""Reading gridded media, such as velocity models, from the file formats in common use.

Start reading at `read_model` in `reader.py`. It picks the reader of a format, which returns a `StoredModel`: the array
as the file holds it, with whatever the file says about its axes and units. `functions/labelled` interprets that, by one
rule for all formats.

- `containers.py` lists the named arrays in NumPy, MATLAB, HDF5 and netCDF files.
- `raw.py` reads bare binary values and Fortran records.
- `madagascar.py` reads Madagascar's RSF format.
- `seismic.py` reads SEG-Y and Seismic Unix.
- `text.py` reads a text table as a matrix or as a list of points.
"""
