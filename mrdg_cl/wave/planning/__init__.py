"""How a problem is to be solved: from the user's settings to one frozen plan, without any device.

Start at plan.py, where `choose_method` fills in the settings and `plan_run` derives the rest. method.py checks the
settings, keywords.py declares them for the public functions, and rules.py has the editions and the preset.
planner.py chooses a grid that is left open, for most problems through the package `prediction`.
derived_grid.py chooses the grid for a shot, from the spectra in bands.py and the limits in resolution.py, and the
package `fitting` finds cells that follow the medium. cells.py checks those that a user gives. pml.py sizes the matched
layers, and memory.py predicts the memory.
"""
