"""Small tables of sites, saved as a user's files."""

from fpgauge.lists.sites import SiteList

ALPHA = "alpha.example"
BETA = "beta.example"


def save_table(folder, content):
    """Saves text or bytes as a file, and gives its path. The name has no extension, so only the content can tell."""
    path = folder / "table"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_hosts(source, **options):
    """The hosts of a site list, in its order."""
    return [site.host for site in SiteList(source, **options)]


def read_categories(source, **options):
    """The category of each host of a site list."""
    return {site.host: site.category for site in SiteList(source, **options)}
