"""Parquet files, through the optional pyarrow."""

import io

from pvedge_trainer.errors import PvedgeError
from pvedge_trainer.logs.formats.limits import MAX_CELLS, require_within
from pvedge_trainer.logs.formats.sheet import Sheet, sheet_of_frame


def read_parquet(name: str, data: bytes) -> Sheet:
    try:
        import pyarrow.parquet
    except ImportError as error:
        raise PvedgeError(f"{name} is a Parquet file, which needs pyarrow: pip install pyarrow.") from error
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        require_within(MAX_CELLS, file.metadata.num_rows * file.metadata.num_columns, "cells", name)
        frame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError) as error:
        raise PvedgeError(f"{name} is a damaged Parquet file. Export it again.") from error
    return sheet_of_frame(name, frame)
