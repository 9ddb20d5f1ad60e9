"""Parquet files, through the optional pyarrow."""

import io

import numpy as np
import pandas as pd

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.header import Heading, with_unique_names
from pvedge_trainer.logs.formats.limits import MAX_CELLS, require_within
from pvedge_trainer.logs.formats.sheet import TEXT, Cells, NoTableError, Sheet
from pvedge_trainer.units import split_unit


def read_parquet(name: str, data: bytes) -> Sheet:
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise PvedgeError(
            f"{name} is a Parquet file, which needs pyarrow: pip install 'pvedge[parquet]'."
        ) from error
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        require_within(MAX_CELLS, file.metadata.num_rows * file.metadata.num_columns, "cells", name)
        frame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise PvedgeError(f"{name} is a damaged Parquet file. Export it again.") from error
    if frame.empty:
        raise NoTableError(f"{name} has no rows. Export it again.")
    if frame.index.name or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(allow_duplicates=True)
    headings = [Heading(text, split_unit(text)[1], text) for text in map(str, frame.columns)]
    columns = [_cells(column) for _, column in frame.items()]
    return Sheet(name, with_unique_names(headings), columns, np.arange(1, len(frame) + 1))


def _cells(column: pd.Series) -> Cells:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    return column.astype(str).fillna("").to_numpy(dtype=object).astype(TEXT)
