"""Derivatives through the time steps, for any stepper on a cell-by-cell system.

Start at reversal.py, which goes through a run backwards from checkpoints. tape.py records the stages of a few steps
and applies their transposes.
"""
