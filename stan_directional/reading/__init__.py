"""CSV, TSV and xlsx files as people save them: bytes to rows, rows to a table, cells to values."""
