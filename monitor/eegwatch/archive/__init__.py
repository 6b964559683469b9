"""Work on what is already on disk: scans, reports and exports. The live path never imports it."""
