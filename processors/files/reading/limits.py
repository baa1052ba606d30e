"""Limits on files. `docs/files.md` lists them."""

MEGABYTE = 2**20

LINE_BYTES = MEGABYTE
COLUMNS = 1_000
CELL_CHARACTERS = 1_000
LINES_IN_A_ROW = 50
"""How far a quoted cell may run."""
HEADER_WITHIN_ROWS = 50
EXPANSION = 250
"""How many times its size a compressed file may unpack to. Settlement data reaches about 30."""
EXPANSION_FREE_BYTES = 16 * MEGABYTE
ARCHIVE_DEPTH = 3
ARCHIVE_MEMBERS = 10_000
WORKBOOK_BYTES = 512 * MEGABYTE
"""Unpacked."""
OLD_WORKBOOK_BYTES = 64 * MEGABYTE
SHEET_CELLS = 20_000_000
JSON_BYTES = 64 * MEGABYTE
JSON_VALUES = 3_000_000
"""These two are for JSON that is held whole. 64 MB of Insights' records has about 2.5 million values."""
JSON_RECORD_CHARACTERS = 1_000_000
JSON_DEPTH = 50
BAD_STANDING_ROWS = 20_000
STRAY_ROWS = 1_000
"""Rows of one file that belong to no flow. Past this the file is given up."""
MAPPING_BYTES = 64 * 1024
