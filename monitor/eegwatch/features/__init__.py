"""Nonlinear and spectral measures of one-dimensional signals."""
