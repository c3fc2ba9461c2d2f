"""Reads the files that users bring, whatever their packing, encoding or dialect.

Each step builds on the one before:

1. `unpacking` gives a file's bytes, out of gzip or zip if need be.
2. `text` decodes them, with the help of `encodings`, and gives lines or JSON.
3. `rows` gives the rows of a table, by way of `delimited`, `workbooks` or `json_rows`.
"""
