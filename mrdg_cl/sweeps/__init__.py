"""Pole programs, and the schedules that run them along one direction of a grid."""
