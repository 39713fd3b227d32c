"""Forms on a full grid, applied cell by cell in one kernel. Only this package knows how such vectors are arranged.

Start with `tiles` (how cells are stored) and `kernel` (`CellForm`, which launches kernels/cells/apply.mako).

    layout, probes      convert vectors to and from wavelets, and evaluate them at points
    pieces/             describes a form as stencils along lines, from which the kernel is generated
    walk                shares the tiles out among work-items
    weights             stores the form's coefficients; `averages` and `sampler` compute them for diffusion
    mass                is a variable mass, which is diagonal here
    extras, damping     hold the loads and the damping that a time step adds
    pml                 is the perfectly matched layer
    adjoint             transposes a stage and sums its derivatives; `sensitivity` takes those back to the medium
"""
