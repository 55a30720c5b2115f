"""The disk cache in which the long scripts keep finished runs.

The scripts lie in folders below this one, and add it to ``sys.path`` to import this module.
"""

import os
import pickle
from pathlib import Path

import joblib


class Cache:
    """Values by key, in a folder that may be deleted at any time. Without one, nothing is kept.

    A key is anything that can be pickled, and must hold all that its value depends on.
    """

    def __init__(self, folder):
        self.folder = None if folder is None else Path(folder)

    def _file(self, key):
        return self.folder / f"{joblib.hash(key)}.pickle"

    def load(self, key, default=None):
        """Return the value that was saved under a key, or `default`."""
        if self.folder is None or not (file := self._file(key)).exists():
            return default
        return pickle.loads(file.read_bytes())

    def save(self, key, value):
        """Keep a value. An interrupted script leaves the old one, never half of the new."""
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
            file = self._file(key)
            unfinished = file.with_suffix(f".{os.getpid()}.part")
            unfinished.write_bytes(pickle.dumps(value))
            unfinished.replace(file)

    def get(self, key, make):
        """Return the value under a key, saving ``make()`` if there is none."""
        if (value := self.load(key)) is None:
            self.save(key, value := make())
        return value
