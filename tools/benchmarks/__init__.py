"""The sections of tools/benchmark.py. Each yields a table's header, then its rows."""
