"""A folder of Parquet parts that is consistent at every moment.

New rows are compacted as they arrive: the last part is rewritten with them, and renamed into place, until it is full.
No part is ever merged into another, so no kill and no reader can meet a row twice or miss one.
"""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ucray.files import read_shared
from ucray.results.schema import KEYS, LACKED_BEFORE

log = logging.getLogger("ucray")
FULL_BYTES = 4 * 2**20  # a part whose rows take this much memory is left alone, which bounds the cost of a rewrite
# Dictionaries would treble the time that a schedule takes to write, and zstd finds the same repeats.
WRITE_OPTIONS = {"compression": "zstd", "use_dictionary": False, "write_page_checksum": True, "write_statistics": False}
PART_NAME = re.compile(r"part-(?P<number>\d{6})\.parquet")


def _in_every_version(schema: pa.Schema) -> list[pa.Schema]:
    earlier = [pa.schema(field for field in schema if field.name not in lacked) for lacked in LACKED_BEFORE.values()]
    return [schema, *earlier]


def read_part(path: Path, schema: pa.Schema, columns: list[str] | None = None) -> pa.Table:
    """One part's rows. Raises ValueError if the part is damaged, and OSError if it merely cannot be read.

    A part of an earlier version gets null in the columns that it lacks.
    """
    wanted = columns or schema.names
    with pa.BufferReader(read_shared(path)) as source:
        try:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            stored = file.schema_arrow
            table = file.read([name for name in wanted if name in stored.names], use_threads=False)
            table.validate(full=True)
        except (pa.ArrowException, OSError) as error:
            raise ValueError(str(error).strip()) from None
    is_ucrays = any(map(stored.equals, _in_every_version(schema)))
    if not is_ucrays or table.num_rows != file.metadata.num_rows:
        raise ValueError("its columns are not ucray's")
    for name in set(KEYS).intersection(table.column_names):
        if table[name].null_count:
            raise ValueError(f"a run has no {name}")
    arrays = [table[name] if name in stored.names else pa.nulls(len(table), schema.field(name).type) for name in wanted]
    return pa.Table.from_arrays(arrays, schema=pa.schema(map(schema.field, wanted)))


def _skip(path: Path, error: ValueError) -> None:
    log.warning(f"{path} is damaged ({error}) and is left out. Running the campaign again redoes its runs.")


def read_parts(
    folder: Path,
    schema: pa.Schema,
    columns: list[str] | None = None,
    damaged: Callable[[Path, ValueError], None] = _skip,
) -> Iterator[tuple[Path, pa.Table]]:
    """Each sound part with its rows, in order. `damaged` is called for each of the others."""
    for path in sorted(folder.glob("[!._]*.parquet")):
        try:
            yield path, read_part(path, schema, columns)
        except FileNotFoundError:  # a driver has just set it aside
            continue
        except ValueError as error:
            damaged(path, error)


class Parts:
    """The writer of one such folder."""

    def __init__(self, folder: Path, schema: pa.Schema, write: Callable[[Path, bytes], None]) -> None:
        self._write_file = write
        self.folder = folder
        self.schema = schema
        self.number = 0  # of the last part
        self.tail = schema.empty_table()  # the last part's rows

    def open(self, damaged: Callable[[Path, ValueError], None]) -> Iterator[tuple[Path, pa.Table]]:
        """Check and yield every part, and get ready to go on from the last."""
        self.folder.mkdir(exist_ok=True)
        for path, table in read_parts(self.folder, self.schema, damaged=damaged):
            match = PART_NAME.fullmatch(path.name)
            if match:
                self.number = int(match["number"])
                self.tail = table
            yield path, table
        if len(self.tail) and not pq.read_schema(pa.BufferReader(read_shared(self.path))).equals(self.schema):
            self._start_next_part()  # so that an earlier version's part stays as it is
        elif not self.path.exists():
            self._write(self.path, self.tail)  # so that the folder opens as a table before the first run ends

    @property
    def path(self) -> Path:
        """The last part, which takes the new rows."""
        return self.folder / f"part-{self.number:06d}.parquet"

    def _start_next_part(self) -> None:
        self.number += 1
        self.tail = self.schema.empty_table()

    def _write(self, path: Path, table: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, **WRITE_OPTIONS)
        self._write_file(path, sink.getvalue().to_pybytes())

    def append(self, rows: pa.Table) -> Path:
        """Store rows, and return the part that holds them."""
        if self.tail.nbytes >= FULL_BYTES:
            self._start_next_part()
        tail = pa.concat_tables([self.tail, rows]).combine_chunks()
        self._write(self.path, tail)
        self.tail = tail
        return self.path

    def remove(self, path: Path, run_ids: Collection[str], replacements: pa.Table | None = None) -> None:
        """Rewrite a part without these runs, if it has any of them. Their replacements go in with the same write."""
        table = self.tail if path == self.path else read_part(path, self.schema)
        unwanted = pc.is_in(table["run_id"], pa.array(list(run_ids), pa.string()))
        if not pc.any(unwanted).as_py():
            return
        table = table.filter(pc.invert(unwanted))
        if replacements is not None:
            table = pa.concat_tables([table, replacements]).combine_chunks()
        self._write(path, table)
        if path == self.path:
            self.tail = table
