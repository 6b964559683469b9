"""Drives the core from a source by the wall clock, and hands its results to the outputs."""
