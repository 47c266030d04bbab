"""Sizes past which input is refused at once. docs/files.md lists them."""

YAML_BYTES = 1_000_000
YAML_DEPTH = 20
YAML_VALUES = 200_000  # with every alias expanded
TABLE_BYTES = 25_000_000  # also once out of gzip or zip
UNPACKED_BYTES = 100_000_000  # of a workbook or a Parquet file
AXIS_VALUES = 100_000
STUDIES = 200
CELLS = 1_000_000
TABLE_ROWS = 200_000
TABLE_ENTRIES = 12_500_000  # rows times columns, empty entries included
