"""The public function `probe`, which joins the crawler's findings about a defence to a model and a preset.

`changes.py` turns the findings into a preset's changes, `leaks.py` finds the routes that are left open, and `result.py`
makes the preset and the tables. `measuring.py` has `probe` itself, and `in_crawl.py` the probe that starts a crawl.
"""

from .in_crawl import store_probe as store_probe
from .measuring import probe as probe
from .result import Probe as Probe
