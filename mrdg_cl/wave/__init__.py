"""The wave equation, written with the operator layer: media, boundaries, sources, steppers and adaptivity."""
