"""Rendering its figures is most of the time that a small comparison takes. A test that looks at none can skip that."""

from unittest.mock import patch


def unrendered_figures():
    """A context manager in which figures are built and their tables written, but their image files stay empty."""
    return patch("matplotlib.figure.Figure.savefig", lambda figure, stream, **options: None)
