"""Pickle arrays so that a worker gets the same numbers in the same layout.

The layout counts because sums and products round by it. joblib's reducers are not used, since
they scramble some views of a memory map and miss changes that were made to one in memory.
"""

import mmap
import os
import weakref
from contextlib import suppress
from typing import IO, Any, NamedTuple

import numpy as np
import psutil
from numpy.lib.array_utils import byte_bounds

#: Arrays in a file begin at multiples of so many bytes.
ALIGNMENT = 64
#: The bytes that are compared at a time.
CHUNK = 2**24

_ACCESS = {"r": mmap.ACCESS_READ, "c": mmap.ACCESS_COPY}
#: Each map holds a file open, so the arrays of a file share one.
_maps: weakref.WeakValueDictionary[Any, mmap.mmap] = weakref.WeakValueDictionary()


class _File(NamedTuple):
    """A file to be mapped, in one of `numpy.memmap`'s modes."""

    path: str
    inode: int
    mode: str
    #: Tells the maps of one run from those of an earlier one, which a worker may have written to.
    run: str

    def map(self) -> mmap.mmap:
        if (mapped := _maps.get(self)) is None:
            with open(self.path, "rb" if self.mode in _ACCESS else "r+b") as file:
                if os.fstat(file.fileno()).st_ino != self.inode:
                    raise OSError(f"The memory map {self.path} was replaced during the run.")
                access = _ACCESS.get(self.mode, mmap.ACCESS_WRITE)
                mapped = _maps[self] = mmap.mmap(file.fileno(), 0, access=access)
        return mapped


class Arrays:
    """Reduces the arrays of one pickle.

    With a `file`, for workers on this machine, arrays of more than `max_nbytes` are written there
    and mapped copy-on-write, and the user's own memory maps are mapped again.
    """

    def __init__(self, file: IO[bytes] | None = None, max_nbytes: int | None = None) -> None:
        self._file, self._max_nbytes = file, max_nbytes

    def reduce(self, array: np.ndarray) -> Any:
        """Return what `Pickler.reducer_override` should."""
        if array.dtype.hasobject or array.dtype.kind not in "biufcmMSUV" or not array.nbytes:
            return NotImplemented
        file, limit = self._file, self._max_nbytes
        place: Any = None if file is None else _in_own_file(array, file.name)
        if place is None:
            memory, offset, strides = _compact(array)
            if file is None or limit is None or array.nbytes <= limit:
                place = bytearray(memory), offset, strides
            else:
                file.write(bytes(-file.tell() % ALIGNMENT))
                source = _File(file.name, os.fstat(file.fileno()).st_ino, "c", file.name)
                place = source, file.tell() + offset, strides
                file.write(memory.data)
        read_only = array.__array_interface__["data"][1]
        return _rebuild, (type(array), array.shape, array.dtype, *place, read_only)


def _rebuild(
    kind: Any, shape: Any, dtype: Any, source: Any, offset: int, strides: Any, read_only: bool
) -> np.ndarray:
    memory = np.frombuffer(source.map() if isinstance(source, _File) else source, np.uint8)
    array = np.ndarray.__new__(kind, shape, dtype, memory, offset, strides)
    if kind is np.memmap and isinstance(source, _File):
        vars(array).update(filename=source.path, mode=source.mode, offset=offset)
    if read_only:
        array.flags.writeable = False
    return array


def _compact(array: np.ndarray) -> tuple[np.ndarray, int, tuple[int, ...]]:
    """Return the bytes, offset and strides of a copy in which each gap is one item wide."""
    if array.flags.forc:
        return np.asarray(array).ravel("K").view(np.uint8), 0, array.strides
    strides, size = list(array.strides), array.itemsize
    reach = old_reach = size
    for axis in np.argsort(np.abs(strides), kind="stable"):
        if (length := array.shape[axis]) > 1 and (old := strides[axis]):
            step = reach if abs(old) == old_reach else reach + size
            strides[axis] = step if old > 0 else -step
            reach, old_reach = step * length, abs(old) * length
    low, high = byte_bounds(array)
    if high - low <= reach:  # It is as small already, as overlapping windows are.
        strides = list(array.strides)
    spans = [stride * (length - 1) for stride, length in zip(strides, array.shape, strict=True)]
    memory = np.zeros(sum(map(abs, spans)) + size, np.uint8)
    offset = -sum(span for span in spans if span < 0)
    np.ndarray(array.shape, array.dtype, memory, offset, strides)[...] = array
    return memory, offset, tuple(strides)


def _in_own_file(array: np.ndarray, run: str) -> tuple[_File, int, tuple[int, ...]] | None:
    """Return where a view of a memory map lies in its file, if the file still holds it."""
    root: Any = array
    while root is not None and not isinstance(base := getattr(root, "base", None), mmap.mmap):
        root = base
    if not isinstance(root, np.memmap) or root.filename is None:
        return None
    with suppress(OSError, ValueError):
        status = os.stat(root.filename)
        source = _File(os.fspath(root.filename), status.st_ino, root.mode, run)
        shift = root.offset - root.ctypes.data
        low, high = byte_bounds(array)
        # A file that is older than this process cannot have been replaced since it was mapped.
        is_sure = root.mode != "c" and status.st_ctime < psutil.Process().create_time()
        ours = np.frombuffer(base, np.uint8)  # type: ignore[arg-type]
        ours = ours[low - ours.ctypes.data : high - ours.ctypes.data]
        theirs = np.frombuffer(source.map(), np.uint8)[low + shift : high + shift]
        chunks = (slice(start, start + CHUNK) for start in range(0, len(ours), CHUNK))
        if is_sure or all(np.array_equal(ours[chunk], theirs[chunk]) for chunk in chunks):
            return source, array.ctypes.data + shift, array.strides
    return None
