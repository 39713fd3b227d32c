"""Descriptions of bilinear DG forms, independent of any grid or device.

Start with bilinear.py, which defines a `Form` as a sum of tensor products of 1D forms, and the functions with which
users write one. factors.py has the helpers that all ways of applying a form share. The `operators` package turns a
form into kernel launches.
"""
