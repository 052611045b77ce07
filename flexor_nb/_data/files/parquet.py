"""Parquet files, whose columns already have their types."""

import base64
import io
from typing import Any

import pandas as pd

from flexor_nb._data.files.sizes import check_bytes, check_shape
from flexor_nb._data.files.table import Table, Unreadable, damaged, optional_reader


def read_parquet(data: bytes) -> Table:
    parquet = optional_reader("pyarrow.parquet", "Parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        _check_size(parquet, file, data)
        frame = file.read().to_pandas(date_as_object=False)
        for name, ordered in _categoricals(file).items():
            if name in frame.columns and not isinstance(frame[name].dtype, pd.CategoricalDtype):
                levels = frame[name].convert_dtypes() if frame[name].dtype.kind == "f" else frame[name]
                frame[name] = pd.Categorical(levels, pd.Index(sorted(levels.dropna().unique())), ordered)
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # Arrow's own errors, and any kind from damaged pandas metadata
        raise damaged("Parquet", error) from None
    # People who choose columns by name cannot reach a study that was saved as the index.
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    return Table(frame, [])


def _categoricals(file: Any) -> dict[str, bool]:
    """The columns saved as categories, and whether each is ordered. Arrow restores only those of text."""
    import pyarrow as pa

    if stored := (file.metadata.metadata or {}).get(b"ARROW:schema"):
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
        return {each.name: each.type.ordered for each in schema if pa.types.is_dictionary(each.type)}
    columns = (file.schema_arrow.pandas_metadata or {}).get("columns", [])
    return {
        each["name"]: each["metadata"]["ordered"] for each in columns if each["pandas_type"] == "categorical"
    }


def _check_size(parquet: Any, file: Any, data: bytes) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    about = file.metadata
    check_shape(about.num_rows, about.num_columns)
    groups = [about.row_group(group) for group in range(about.num_row_groups)]
    check_bytes(sum(group.total_byte_size for group in groups), unpacked=True)
    check_shape(sum(group.column(at).num_values for group in groups for at in range(group.num_columns)), 1)
    # A text is stored once however many rows repeat it, so only its codes tell the size in memory.
    text_types = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
    texts = [column.name for column in file.schema_arrow if column.type in text_types]
    chunks = (group.column(at) for group in groups for at in range(group.num_columns))
    # Arrow gives no codes for delta-encoded text, so that is measured a few rows at a time.
    delta = {chunk.path_in_schema for chunk in chunks if any("DELTA" in each for each in chunk.encodings)}
    coded, size = [name for name in texts if name not in delta], 0
    for names, step in (coded, 1 << 20), ([name for name in texts if name in delta], 1 << 8):
        reader = parquet.ParquetFile(io.BytesIO(data), read_dictionary=coded)
        for batch in reader.iter_batches(batch_size=step, columns=names) if names else ():
            for column in batch.columns:
                lengths = pc.binary_length(column.dictionary if names is coded else column)
                size += pc.sum(lengths.take(column.indices) if names is coded else lengths).as_py() or 0
            check_bytes(size, unpacked=True)
