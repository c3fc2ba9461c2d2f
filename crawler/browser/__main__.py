"""Finds a browser, or installs one, and prints its path. `make browser` runs this."""

import logging
import sys

from fpgauge.common.errors import FpgaugeError

from .locate import find_browser

logging.basicConfig(level=logging.INFO, format="%(message)s")
try:
    print("Browser:", find_browser())
except FpgaugeError as error:
    sys.exit(str(error))
