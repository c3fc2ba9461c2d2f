"""The formats of particular lists: sites, domains, verticals, signatures, filters, and publishers' tracker lists."""
