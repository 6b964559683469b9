"""What a session leaves on disk: the event log, the raw EEG, and the reports made from them."""
