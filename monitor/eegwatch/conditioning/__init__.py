"""From raw samples to clean windows: time line, filters, montage and signal quality."""
