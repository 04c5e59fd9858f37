"""Turn a Parquet table into text, so that it is read as any other table is."""

import json
from pathlib import Path
from typing import Any

from bsm.errors import InputError
from bsm.io import limits
from bsm.io.formats.tracks import library, parsing
from bsm.io.text.header import read_preamble

_ROWS_AT_ONCE = 1 << 14


def has_lists(path: Path) -> bool:
    """Whether a cell can hold a whole recording."""
    parquet = library("pyarrow.parquet", path, "Parquet")
    with parsing(path, "a Parquet file"), parquet.ParquetFile(path) as table:
        return any(column.max_repetition_level for column in table.schema)


def write_parquet_table(path: Path, target: Path) -> None:
    parquet = library("pyarrow.parquet", path, "Parquet")
    import pyarrow as pa
    from pyarrow import csv

    size = path.stat().st_size
    with parsing(path, "a Parquet file"):
        schema = parquet.read_metadata(path).schema
        texts = [column.path for column in schema if column.physical_type == "BYTE_ARRAY"]
    with parsing(path, "a Parquet file"), parquet.ParquetFile(path, read_dictionary=texts) as table:
        if any(column.max_repetition_level > 1 for column in table.schema):
            raise InputError(f"{path}: has lists of lists in its cells. Give each lead a column.")
        groups = [table.metadata.row_group(i) for i in range(table.num_row_groups)]
        columns = [group.column(i) for group in groups for i in range(group.num_columns)]
        n_bytes = sum(max(c.total_uncompressed_size, c.num_values) for c in columns)
        limits.check_unpacked(path, n_bytes, size, in_memory=True)
        with target.open("wb") as file:
            for number, batch in enumerate(table.iter_batches(_ROWS_AT_ONCE)):
                flat = pa.Table.from_batches([batch]).flatten()
                n_bytes = file.tell() + sum(map(_repeated_bytes, flat.columns))
                limits.check_unpacked(path, n_bytes, size, in_memory=True)
                named = map(_as_cells, flat.column_names, flat.columns)
                cells = pa.table({name: own for name, own in named if own is not None})
                if not number:
                    file.write(_header(table.schema_arrow.metadata or {}, cells).encode())
                csv.write_csv(cells, file, csv.WriteOptions(include_header=False))


def _repeated_bytes(column: Any) -> int:
    """A text is stored once, however many rows have it."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if not pa.types.is_dictionary(column.type):
        return 0
    lengths = (pc.binary_length(own.dictionary).take(own.indices) for own in column.chunks)
    return sum(pc.sum(own).as_py() or 0 for own in lengths)


def _as_cells(name: str, column: Any) -> tuple[str, Any]:
    """The column's name and values as text can hold them; ``None`` if it cannot."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = column.type
    if pa.types.is_duration(kind):
        return f"time ({kind.unit})", column.cast(pa.int64())
    if pa.types.is_timestamp(kind) and kind.tz:  # Unix times are read far quicker than dates.
        return f"timestamp ({kind.unit})", column.cast(pa.int64())
    if pa.types.is_floating(kind):
        return name, column.cast(pa.float64())
    if pa.types.is_nested(kind) and not pa.types.is_dictionary(kind):
        item = getattr(kind, "value_type", pa.null())
        if not (pa.types.is_floating(item) or pa.types.is_integer(item)):
            return name, None
        return name, pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    if "string" in str(kind):
        return name, pc.replace_substring_regex(column.cast(pa.string()), r"[\r\n]", " ")
    return name, None if "binary" in str(kind) else column


def _header(metadata: dict[bytes, bytes], cells: Any) -> str:
    """The rate may be among the file's metadata, or fill a column."""
    stated: dict[Any, Any] = {
        name: column[0] for name, column in zip(cells.column_names, cells.columns, strict=True)
    }
    stated |= {
        key.decode(errors="replace"): value.decode(errors="replace")
        for key, value in metadata.items()
    }
    stated |= json.loads(stated.get("PANDAS_ATTRS", "{}"))
    lines = [f"{key}={value}" for key, value in stated.items() if len(str(value)) < 20]
    fs = read_preamble(lines).fs
    names = (" ".join(name.replace('"', "").split()) for name in cells.column_names)
    names = ("index" if name.startswith("__index") else name for name in names)
    return (f"# fs={fs}\n" if fs else "") + ",".join(f'"{name}"' for name in names) + "\n"
