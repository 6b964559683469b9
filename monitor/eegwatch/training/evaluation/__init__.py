"""Scores the alarms that a user would get against what is known of each recording."""
