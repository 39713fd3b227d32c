"""The derived mesh whose cells follow the medium. Start at `fit_mesh` in search.py; docs/method.md lists the steps.

survey.py samples the medium on the lines of lines.py, slowness.py finds its slowest waves, and interfaces.py its flat
interfaces. accuracy.py predicts the error of a cell width, from dispersion.py and the shot's geometry in geometry.py.
axis.py derives the widths along one axis from those, spacing.py turns widths into faces, and cost.py prices a mesh.

Positions and widths are fractions of the box throughout, so that the mesh is the same in any units. Whatever shapes
the mesh is first rounded to a ladder, so that a small change of the model or of the wavelet leaves the mesh as it is.
"""
