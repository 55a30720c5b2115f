"""A reader for a folder of the organisers' text files."""

import math
import os
from pathlib import Path
from typing import TypeAlias

import numpy as np

from herdtune._typing import FloatArray, IntArray
from herdtune.tables.files import as_text

Location: TypeAlias = str | os.PathLike[str]

#: What the organisers' archives call the folder of data beside their programs.
_SUBFOLDERS = ("input_data", "inputData")
_REMEDY = "Replace it with the organisers' original."


def as_path(data: Location) -> Path:
    """Return the argument `data` as a path that exists."""
    if not isinstance(data, str | os.PathLike):
        raise TypeError(f"data must be the path of a folder; got {data!r}.")
    path = Path(data).expanduser()
    if not path.exists():
        raise FileNotFoundError(
            f"data={os.fspath(data)!r} does not exist. Give the folder of the organisers' files."
        )
    return path


class Folder:
    """Files of numbers separated by white space, to be cut up for problems of `dim` variables.

    A file may hold more than is asked of it.
    """

    def __init__(self, location: Location, dim: int) -> None:
        self.path = as_path(location)
        self.dim = dim
        if not self.path.is_dir():
            raise NotADirectoryError(
                f"data must be a folder, but {self.path} is a file. "
                "Give the folder of the organisers' text files, unpacked."
            )

    def vectors(self, name: str, count: int) -> FloatArray:
        """Return the first `count` vectors of a file, regardless of where its lines end."""
        path = self._find(name)
        numbers = [number for line in _read(path).values() for number in line]
        needed = count * self.dim
        if len(numbers) < needed:
            raise ValueError(
                f"{path} is too short: it has {len(numbers)} numbers and dim={self.dim} needs "
                f"{needed}. {_REMEDY}"
            )
        return np.reshape(numbers[:needed], (count, self.dim))

    def line_starts(self, name: str, count: int) -> FloatArray:
        """Return a vector from the start of each of a file's first `count` lines."""
        if count == 1:
            return self.vectors(name, 1)
        path = self._find(name)
        lines = list(_read(path).items())[:count]
        if len(lines) < count:
            raise ValueError(
                f"{path} is too short: the function needs {count} lines, one for each component, "
                f"and it has {len(lines)}. {_REMEDY}"
            )
        for position, numbers in lines:
            if len(numbers) < self.dim:
                raise ValueError(
                    f"Line {position} of {path} is too short: it has {len(numbers)} numbers and "
                    f"dim={self.dim} needs {self.dim}. {_REMEDY}"
                )
        return np.array([numbers[: self.dim] for _, numbers in lines])

    def matrices(self, name: str, count: int) -> FloatArray:
        """Return the first `count` square matrices of a file, each filled row by row."""
        return self.vectors(name, count * self.dim).reshape(count, self.dim, self.dim)

    def permutations(self, name: str, count: int) -> list[IntArray]:
        """Return the first `count` permutations of a file, counted from 0 instead of from 1."""
        rows = self.vectors(name, count) - 1
        if (np.sort(rows) != np.arange(self.dim)).any():
            raise ValueError(
                f"{self._find(name)} must hold permutations of 1 to {self.dim}. {_REMEDY}"
            )
        return list(rows.astype(np.intp))

    def _find(self, name: str) -> Path:
        for folder in ("", *_SUBFOLDERS):
            if (path := self.path / folder / name).is_file():
                return path
        raise FileNotFoundError(
            f"There is no {name} in {self.path}. data must be the folder of the organisers' files "
            f"for this suite, which their archives call {' or '.join(_SUBFOLDERS)}."
        )


def _read(path: Path) -> dict[int, list[float]]:
    """Return the numbers on each line that has any, by line number."""
    text = as_text(path.read_bytes())
    return {
        position: [_number(word, position, path) for word in words]
        for position, line in enumerate(text.splitlines(), start=1)
        if (words := line.split())
    }


def _number(word: str, position: int, path: Path) -> float:
    try:
        number = float(word)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(
            f"Line {position} of {path} has {word[:40]!r}, which is not a finite number. The file "
            "must hold only numbers, with decimal points, separated by spaces or tabs."
        )
    return number
