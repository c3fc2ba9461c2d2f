"""The crawler's names for the options of a crawl, which are declared in fpgauge/runs/crawl_options.py."""

from fpgauge.runs.crawl_options import CrawlOptions
from fpgauge.runs.option_values import redact as redact

VisitOptions = CrawlOptions
