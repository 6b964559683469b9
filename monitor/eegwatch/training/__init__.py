"""Fitting and scoring models. The live path never imports this."""
