"""The published methods' experiments and their reports. The live path never imports this."""
