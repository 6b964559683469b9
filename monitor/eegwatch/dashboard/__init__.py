"""The Qt screens. They only view: every rule lives in the core."""
