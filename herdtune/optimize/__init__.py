"""The SciPy-style doors. Workers load parts of this package, so it imports nothing itself."""
