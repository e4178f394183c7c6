"""Parquet files."""

from pathlib import Path

from simcenter_gsa.errors import InputError
from simcenter_gsa.tables.formats.extras import import_extra
from simcenter_gsa.tables.formats.frames import table_from_data
from simcenter_gsa.tables.table import Table, check_expansion, check_size


def read_parquet(path: Path) -> Table:
    """Read a Parquet file, after checking the size that it states."""
    parquet = import_extra("pyarrow.parquet", "parquet", path)
    try:
        with parquet.ParquetFile(path) as file:
            check_size(str(path), file.metadata.num_rows, file.metadata.num_columns)
            cells = file.metadata.num_rows * file.metadata.num_columns
            check_expansion(str(path), path.stat().st_size, cells)
            # Without pandas' metadata a stored index is a column, and can serve as the run id.
            frame = file.read().to_pandas(ignore_metadata=True)
    except InputError:
        raise
    except Exception as error:  # Arrow has an error type for each way in which a file is broken.
        raise InputError(
            "damaged-file", f"{path} cannot be read as Parquet ({error}). Write it again."
        ) from error
    table = table_from_data(frame, str(path))
    table.format = "parquet"
    names = ["" if name.startswith("__index_level_") else name for name in table.names or ()]
    table.names = None if names == [str(column) for column in range(table.width)] else names
    return table
