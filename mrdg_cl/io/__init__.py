"""File formats, one to a file: models, tables, traces, VTK, stored solutions and plots."""
