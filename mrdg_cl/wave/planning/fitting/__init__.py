"""The derived mesh whose cells follow the medium. Start at `fit_mesh` in search.py; docs/method.md lists the steps.

survey.py reduces the medium to a profile along each axis, and interfaces.py finds its flat interfaces. accuracy.py
predicts the error of a cell width, from the analysis in dispersion.py. spacing.py turns widths into faces.

Positions and widths are fractions of the box throughout, so that the mesh is the same in any units. Whatever shapes
the mesh is first rounded to a ladder, so that a small change of the model or of the wavelet leaves the mesh as it is.
"""
