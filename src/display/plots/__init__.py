"""Plots, drawings and animations, in matplotlib. Internal."""
