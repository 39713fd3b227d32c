"""Choosing a device, building templates, launching kernels and keeping tuning records."""
