"""Models of a problem's outputs, and steps on them. Plain arrays go in and out."""
