"""Reading and writing files. Each module handles one kind of file; what a run writes, and when, is decided in `jobs`.

Start reading at `files.py`, which the other modules share, and then at the format that you need.

Shared:
- `files.py` decodes text in any common encoding, and replaces files atomically.

Input:
- `document.py` parses a case file's TOML, and applies the command line's settings to it.
- `models/` reads gridded media.
- `tables/` reads text tables: positions, wavelets, and the text formats of media.
- `observed.py` reads recorded traces, for a gradient. `gathers.py` reads those in SEG-Y, and `matching.py` finds
  each one's place in the case.

Output:
- `storage.py` stores and loads solutions, fields and checkpoints.
- `traces.py` writes traces as CSV and SEG-Y.
- `overview.py` draws a problem's medium, sources, receivers and mesh.
- `views.py` defines the regular grids on which fields are sampled for `vtk.py` (ParaView) and `plots.py` (Matplotlib).
"""
