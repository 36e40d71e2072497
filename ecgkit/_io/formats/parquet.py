"""Parquet tables, read with pyarrow."""

import re
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np

from ecgkit._io import optional
from ecgkit._io.channels import Contents, check_loadable
from ecgkit._io.infer import names, table, variables
from ecgkit._io.infer.rows import Column, text_column


def read(path: Path, fs: float | None) -> Contents:
    parquet, arrow = optional.library("pyarrow.parquet"), optional.library("pyarrow")
    with path.open("rb") as source:
        file = parquet.ParquetFile(source)
        groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
        values = sum(g.column(i).num_values for g in groups for i in range(g.num_columns))
        check_loadable(max(8 * values, sum(group.total_byte_size for group in groups)))
        # Keep strings dictionary-encoded: a long string repeated in each row could fill memory.
        stored = parquet.ParquetFile(source, read_dictionary=file.schema_arrow.names).read(
            use_threads=False
        )
    columns, start = [], None
    for name, column in zip(stored.column_names, stored.columns, strict=True):
        kind = column.type
        if arrow.types.is_nested(kind):
            return variables.to_contents(stored.to_pylist(), fs)
        if arrow.types.is_timestamp(kind) or arrow.types.is_duration(kind):
            ticks = column.to_numpy()
            columns.append(Column("time", "s", (ticks - ticks[0]) / np.timedelta64(1, "s")))
            if arrow.types.is_timestamp(kind) and not start:
                start = ticks[0].astype("datetime64[us]").item()
                start = start.replace(tzinfo=UTC) if start and kind.tz else start
        elif str(kind).startswith(
            ("int", "uint", "float", "double", "halffloat", "decimal", "bool")
        ):
            label = "" if name.isdecimal() else re.sub(r"__index_level_\d+__", "time", name)
            numbers = column.cast("float64", safe=False).to_numpy()
            columns.append(Column(*names.split_unit(label), np.array(numbers)))
        elif "string" in str(kind):
            cells = column.to_pandas()
            columns.append(text_column(name, (t if isinstance(t, str) else "" for t in cells)))
    contents = table.to_contents(columns, None, fs)
    return replace(contents, start=start or contents.start)
