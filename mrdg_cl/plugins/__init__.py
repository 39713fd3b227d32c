"""Adapters to other packages. Each is imported by name, and needs its extra."""
