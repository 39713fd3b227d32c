"""The grid of least predicted work for initial data, sources and boundary data. Start at `GridSearch` in search.py.

spectra.py finds a function's wavenumbers along a line. data.py gathers those of the problem's data, and waves.py
carries them through the medium. errors.py turns them into the error of a grid, and costs.py counts the operations of a
run. docs/method.md lists the steps. Nothing here depends on a device or a clock.
"""
