"""Stochastic programming: one plan for several samples of the future."""
