"""Weak forms of systems, given as expressions. They may be nonlinear, and may read fields and numbers that change."""
