"""Gridded media, from the files that people have."""
