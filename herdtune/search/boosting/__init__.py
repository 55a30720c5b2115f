"""Boosters, of which one fit holds every smaller number of rounds."""
