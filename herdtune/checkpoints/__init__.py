"""Checkpoints: the file, the journal of a run, what identifies a problem, and the reader."""
