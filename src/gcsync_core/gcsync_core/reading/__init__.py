"""Turns what users write into a Scenario, or into an error with file, line, key and cause."""
