"""Labelled input and table files: matching names, reading cells, and CSV and xlsx."""
