"""Small files whose contents are huge are refused before they are expanded."""

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from erpkernels import InputError
from pipeline.inputs import limits
from pipeline.inputs.values import all_typed

ROWS = 100_000
REPEATED = pa.DictionaryArray.from_arrays(pa.array([0] * ROWS), pa.array(["x" * 100_000]))


def read(path):
    return all_typed({"scenarios": path})["scenarios"]


def workbook(path, entries):
    book = openpyxl.Workbook()
    for (row, column), value in entries.items():
        book.active.cell(row, column, value).number_format = "0.00"
    book.save(path)
    return path


@pytest.mark.parametrize("padded", [range(1, 1000), [1]], ids=["every row", "the header"])
def test_a_workbook_with_blanks_in_its_last_column(tmp_path, padded):
    entries = {(row, 1): 0.01 for row in range(2, 1000)} | {(row, 16384): None for row in padded}
    with pytest.raises(InputError, match="more entries than the limit"):
        read(workbook(tmp_path / "wide.xlsx", entries | {(1, 1): "return"}))


def test_a_row_far_down_a_workbook_is_not_lost(tmp_path):
    entries = {(1, 1): "return", (2, 1): 0.01, (3, 1): -0.01, (limits.TABLE_ROWS + 999, 1): -0.5}
    assert list(read(workbook(tmp_path / "long.xlsx", entries)).returns) == [0.01, -0.01, -0.5]


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize(
    "notes",
    [
        REPEATED,
        pa.ListArray.from_arrays(list(range(ROWS + 1)), REPEATED),
        pa.StructArray.from_arrays([REPEATED], ["text"]),
    ],
    ids=["text", "lists", "records"],
)
def test_a_parquet_file_that_repeats_a_long_text(tmp_path, notes, store_schema):
    table = pa.table({"return": [0.01] * ROWS, "note": notes})
    options = {"store_schema": store_schema, "write_statistics": False}
    parquet.write_table(table, tmp_path / "notes.parquet", **options)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(tmp_path / "notes.parquet")
