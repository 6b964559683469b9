"""From windows to alarms. Nothing here reads a clock or owns a thread, socket or window."""
