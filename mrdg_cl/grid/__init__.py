"""The set of active elements, which lives on the device and changes as a run adapts.

Start with `keys.py`, which says what an element is, and then read `grid.py`. The kernels are in kernels/grid/.

    keys.py       element numbers and keys, and sets of elements on the host
    grid.py       the active set with its hash table and its links to parents and children
    arrays.py     device vectors that follow the grid as it changes
    poles.py      the layout of each direction's poles in batches, which the sweeps read
    selection.py  refining and coarsening
    phases.py     launching kernels whose phases need a global barrier between them
"""
