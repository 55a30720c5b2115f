"""What a search tells of itself, while it runs and afterwards."""
