"""A grid with a degree, and the fields on it: sweeps along poles, projection, evaluation and norms."""
