"""The records of a crawl: their storage, import and export."""
