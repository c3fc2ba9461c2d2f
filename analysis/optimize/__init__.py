"""Chooses the list of hosts whose blocking removes the most bits from a run.

`sample` collects the sites, `objective` prices any list on them, `search` looks for the best list, and `blocklist`
puts these steps together.
"""

from .blocklist import Blocklist as Blocklist, choose_blocklist as choose_blocklist
