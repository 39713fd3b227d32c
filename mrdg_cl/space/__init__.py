"""A sparse-grid DG space on a box, and the fields in it: projection, interpolation, evaluation and norms.

Start with `space.Space` and `field.Field`, which are the public classes. `core.SpaceCore` is the part of a space
that the other modules build on. `on_mesh.space.MeshSpace` is the space on any mesh, which has no wavelets.

    box            The domain, and checks on points in it.
    mesh           The cells into which a box is divided.
    base           What spaces of wavelets and spaces on a mesh have in common.
    core           A box, a degree and a grid of active elements.
    space          The public constructors of a space, projection into it, and adaptation.
    on_mesh/       The space on a mesh with any cells.
    slabs          Passing a mesh's vectors between the device and the host in parts.
    field          A function in a space, with its coefficients on the device.
    layout         How the vectors of a space are stored.
    data           The functions or fields from which the components of a vector are filled.
    summary        The cached analysis of a user's function on a box.
    projection/    The L2 projection of users' functions.
    interpolation  Transforms between coefficients and values at the interpolation points.
    evaluation     Values of fields at scattered points and on tensor grids.
    indicator      The size of each element's coefficients, by which a grid adapts.
    tails          An estimate of what a field lacks beyond the active elements.
"""
