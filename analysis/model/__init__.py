"""Models: how many bits each surface reveals in a population, and how many each pair of surfaces shares.

The model itself:
    schema.py       `Model` and the records in it
    loading.py      reads a model's file, or a built-in model
    fonts.py        prices font probes
    coarsening.py   the model of a browser that rounds its sizes and caps its counts

From a user's table to a population:
    reading.py      `read_population`, the entry point
    tables.py       CSV, workbooks, JSON and Parquet as Arrow batches
    header.py       which row is the header
    columns.py      Arrow batches as columns of integer codes
    names.py        which surface a column's title stands for
    libraries.py    results of FingerprintJS and ThumbmarkJS
    population.py   each client's value for each surface

From a population to a model:
    fitting.py      `fit_model`, the entry point
    pair_counts.py  the two-way table of every pair of surfaces
    counts.py       the tables of counts that a model keeps
    filling.py      takes missing surfaces from the built-in model
    builtin/        builds the built-in models

Names are imported on first use, from the list in `__init__.pyi`, so that loading a model doesn't load pandas.
"""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
