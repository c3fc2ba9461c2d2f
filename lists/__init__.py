"""Reads the particular lists that fpgauge takes, on top of the general reader in `fpgauge.inputs`.

- Tables of hosts: `sites`, `verticals` and `domains`. All three use `host_table`, which asks `host_columns` where the
  hosts are.
- Filter lists such as EasyList: `filters`, with `filter_parser` and `filter_rules`.
- Publishers' tracker lists: `disconnect`, `duckduckgo` and `badger`. `downloads` fetches and caches published lists.
- Canvas `signatures`.
"""
