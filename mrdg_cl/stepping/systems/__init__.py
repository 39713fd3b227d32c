"""The semi-discrete equation M u'' + C u' + B u = f, or its first-order form, as stages that a stepper can ask for.

Start at system.py. wavelet_system.py evaluates a stage by sweeps on any active set, and cell_system.py in one launch on
a full grid. forcing.py gives the loads of each stage, load_sums.py adds them up in wavelets, and
time_dependent_load.py examines a load that does not separate from t. arrivals.py finds when the waves of point sources
reach each tile of cells, and stored_state.py rearranges a state that was stored in other tiles.
"""
