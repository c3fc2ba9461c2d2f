"""Reading the files that users bring: unpacked, decoded, and split into lines, JSON or the rows of a table."""
