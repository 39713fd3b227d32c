"""Gradients of a misfit of traces, by the adjoint-state method.

Start with `shot`, which runs one shot forwards and then backwards. `parameters` says which parameters have gradients,
`medium_gradient` assembles the gradient for the medium's models, and `wavelet_gradient` that for the sources' wavelet.
"""
