"""Visits one site in a browser that has the hooks in it.

From the outside in: `hooked_browser.py` runs Chromium and hands out a `Tab` for each site, `session.py` picks the pages
to load in it, and `page_load.py` takes each page through its stages.

- A *session* is everything that is done on one site, in one browser context.
- A *visit* is one pass over the site's pages. Each *page load* within it fills in one `Visit` record.
- A *replay* serves the site from an archive. The tracer's replays also emulate another device.

`fpgauge.crawler.recording` defines hooks, targets, realms, initiators and caps.
"""

from .hooked_browser import Browser as Browser, Emulation as Emulation
from .session import failed_session as failed_session, run_session as run_session, visit_pages as visit_pages
from .tab import Tab as Tab, wait_until as wait_until
