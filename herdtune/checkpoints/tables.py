"""The contents of arrays and tables: values, types, masks and labels, but not their layout."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from herdtune.checkpoints.contents import Contents, Kind, attributes, hash_texts, sequence

#: The number of values that are copied and hashed at a time.
_CHUNK = 2**18


def _hash_numbers(array: np.ndarray) -> str:
    """Hash values in row-major order, whatever the strides, byte order and bits of a NaN are."""
    if array.dtype.kind == "c":
        return _hash_numbers(array.real) + _hash_numbers(array.imag)
    if array.dtype.kind == "f" and array.itemsize > 8:  # A long double has bytes of padding.
        with np.errstate(all="ignore"):
            leading = array.astype(float)
            return _hash_numbers(leading) + _hash_numbers((array - leading).astype(float))
    total = hashlib.sha256()
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    chunk: Any
    for chunk in np.nditer(array, flags, order="C", buffersize=_CHUNK):
        if array.dtype.kind == "f" and (missing := np.isnan(chunk)).any():
            chunk = np.where(missing, np.nan, chunk)
        total.update(chunk.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
    return total.hexdigest()


def _values(array: Any) -> Contents:
    array = np.asarray(array)
    if names := array.dtype.names:  # Between the fields there may be padding.
        return _together(f"records {names}", [_values(array[name]) for name in names])
    if array.dtype.kind in "OUST":
        return sequence(f"objects {array.shape}", array.ravel().tolist(), Kind.BULK)
    return Contents(f"{array.dtype.name} {array.shape} {_hash_numbers(array)}", Kind.BULK)


def _together(text: str, pieces: list[Contents]) -> Contents:
    """Join the pieces of one array or column."""
    parts = {f"[{i}]": piece for i, piece in enumerate(pieces) if piece.parts}
    return Contents(f"{text} {hash_texts(piece.text for piece in pieces)}", Kind.BULK, parts)


def _array(array: np.ndarray) -> Contents:
    if type(array) is np.ndarray or isinstance(array, np.memmap | np.recarray):
        return _values(array)
    # A subclass may add a unit, say.
    own = attributes(getattr(array, "__dict__", {}))
    own.pop("._getitem", None)  # np.matrix's scratch flag
    return Contents(type(array).__name__, Kind.OBJECT, {".values": _values(array), **own})


def _masked(array: Any) -> Contents:
    mask = np.ma.getmaskarray(array)
    return _together("masked", [_values(x) for x in (array.data, mask, array.fill_value)])


def _sparse(matrix: Any) -> Contents:
    canonical = matrix.tocsr(copy=True) if matrix.ndim <= 2 else matrix.tocoo(copy=True)
    canonical.sum_duplicates()
    places = (canonical.indices, canonical.indptr) if matrix.ndim <= 2 else canonical.coords
    pieces = [_values(canonical.data), *(_values(place.astype(np.int64)) for place in places)]
    return _together(f"sparse {type(matrix).__name__.rpartition('_')[2]} {matrix.shape}", pieces)


def _with_gaps(dtype: str, missing: Any, present: Any) -> Contents:
    return _together(dtype, [_values(missing), _values(present)])


def _objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))


def _pandas_column(column: Any) -> Contents:
    """Return the values of a Series, Index or array, alike in every version of pandas."""
    import pandas as pd

    if isinstance(column, pd.MultiIndex):
        levels = map(column.get_level_values, range(column.nlevels))
        return _together("levels", [_pandas_column(level) for level in levels])
    dtype, series = column.dtype, pd.Series(column, dtype=column.dtype, copy=False)
    if isinstance(dtype, pd.CategoricalDtype):
        pieces = [_pandas_column(dtype.categories), _values(series.cat.codes.astype(np.int64))]
        return _together(f"category {dtype.ordered}", pieces)
    if isinstance(dtype, np.dtype) and dtype.kind in "biufc":
        return _values(series.to_numpy())
    missing = series.isna().to_numpy(dtype=bool)
    present = series[~missing]
    if dtype.kind in "mM" and not isinstance(dtype, pd.ArrowDtype):
        # The default unit is a nanosecond in pandas 2, and a microsecond in pandas 3.
        times = present.to_numpy(dtype=dtype.base)
        coarse = times.astype(f"{dtype.kind}8[us]")
        text = f"{dtype.kind} {getattr(dtype, 'tz', None)}"
        return _with_gaps(text, missing, coarse if (coarse == times).all() else times)
    # Strings are objects in pandas 2, and have a type of their own in pandas 3.
    text = "object" if isinstance(dtype, pd.StringDtype) else str(dtype)
    return _with_gaps(text, missing, present.to_numpy())


def _pandas_index(index: Any) -> Contents:
    return _together("index", [_pandas_column(index), _values(_objects(list(index.names)))])


def _table(text: str, columns: Iterable[tuple[Any, Contents]], /, **labels: Any) -> Contents:
    parts, names = attributes(labels), []
    for name, column in columns:
        names.append(step := f"[{str(name)!r}]")
        parts[step + f"[{len(names) - 1}]" * (step in parts)] = column  # Names may repeat.
    return Contents(text, Kind.MAPPING, parts, len(names))


def _pandas_series(series: Any) -> Contents:
    own = {"values": _pandas_column(series), "name": series.name, "attrs": series.attrs}
    return _table("Series", [], index=_pandas_index(series.index), **own)


def _pandas_frame(frame: Any) -> Contents:
    columns = ((name, _pandas_column(column)) for name, column in frame.items())
    labels = {"index": _pandas_index(frame.index), "columns": _pandas_index(frame.columns)}
    return _table("DataFrame", columns, attrs=frame.attrs, **labels)


def _polars_column(series: Any) -> Contents:
    dtype, present = series.dtype, series.drop_nulls()
    as_array = dtype.is_float() or dtype.is_temporal() or dtype.is_integer()
    values = present.to_physical().to_numpy() if as_array else _objects(present.to_list())
    text = "Categorical" if str(dtype).startswith("Categorical") else str(dtype)
    return _with_gaps(f"polars {series.name!r} {text}", series.is_null().to_numpy(), values)


def _polars_frame(frame: Any) -> Contents:
    columns = ((column.name, _polars_column(column)) for column in frame.get_columns())
    return _table("polars", columns, columns=frame.columns)


def _arrow_column(column: Any) -> Contents:
    import pyarrow as pa

    present = column.drop_null()
    values = np.asarray(present) if pa.types.is_primitive(column.type) else present.to_pylist()
    values = _objects(values) if isinstance(values, list) else values
    return _with_gaps(f"arrow {column.type}", np.asarray(column.is_null()), values)


def _arrow_table(table: Any) -> Contents:
    columns = zip(table.schema.names, map(_arrow_column, table.columns), strict=True)
    return _table("arrow", columns, columns=table.schema.names)


def _xarray(data: Any) -> Contents:
    return Contents("xarray", Kind.MAPPING, attributes(data.to_dict(data="array")))


def _shown(obj: Any) -> Contents:
    return Contents(repr(obj))


#: How to read an object, by "package.Class" of its class or of a base.
READERS: dict[str, Callable[[Any], Contents]] = {
    "numpy.ndarray": _array,
    "numpy.void": _values,
    "numpy.MaskedArray": _masked,
    "numpy.dtype": lambda dtype: Contents(f"dtype {dtype}"),
    "scipy._spbase": _sparse,
    "pandas.DataFrame": _pandas_frame,
    "pandas.Series": _pandas_series,
    "pandas.Index": _pandas_index,
    "pandas.ExtensionArray": _pandas_column,
    "pandas.NAType": _shown,
    "pandas.Period": _shown,
    "pandas.Interval": _shown,
    "pandas.BaseOffset": _shown,
    "polars.DataFrame": _polars_frame,
    "polars.Series": _polars_column,
    "pyarrow.Table": _arrow_table,
    "pyarrow.RecordBatch": _arrow_table,
    "pyarrow.Array": _arrow_column,
    "pyarrow.ChunkedArray": _arrow_column,
    "xarray.DataArray": _xarray,
    "xarray.Dataset": _xarray,
}


def array_like(obj: Any) -> Contents:
    """Return the values of an object that NumPy can convert."""
    return _values(obj.detach().cpu().numpy() if hasattr(obj, "detach") else obj)
