"""The DG space on a mesh with any cells, which has no wavelets. Start with `space.MeshSpace`.

space       The space, and the dyadic levels that resolve a mesh.
evaluation  Values of its fields at scattered points and on tensor grids.
    views       Its fields shown as fields of wavelets, which are projected when first used.
"""
