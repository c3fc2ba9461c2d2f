"""Crawling and tracing many sites: their order, resuming, and the machines that visit them.

A *campaign* is one command's work on a run. A *crawler* visits the sites for it, on this machine or on a cluster.
"""

from .crawler import Crawler as Crawler, Progress as Progress
from .local import LocalCrawler as LocalCrawler
from .manifest import resumed_options as resumed_options
from .schedule import Campaign as Campaign
from .tasks import run_to_end as run_to_end
from .traces import trace_run as trace_run
