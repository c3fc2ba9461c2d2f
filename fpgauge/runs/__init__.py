"""The records of a crawl: their storage, import and export.

A *run* is the folder that one crawl or import writes. It is divided into numbered *parts*, each of which holds all the
rows of some sites. `records.py` defines the tables, `folder.py` names the files, `writer.py` and `reader.py` write and
read them, and `batch.py` turns a part into the arrays that analysis works on.
"""
