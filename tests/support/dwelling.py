"""Keeps a crawl on a page until the page has done its work, however busy the machine is.

A dwell of fixed length is either too short for a loaded machine or wasted on an idle one. So a page that works in the
background ends that work with a request, and the test names the request.
"""

from unittest.mock import patch

from fpgauge.crawler.visiting import session
from fpgauge.crawler.visiting.page_load import PageLoad
from fpgauge.crawler.visiting.tab import wait_until


def dwelling_until(web, awaited):
    """A context manager in which each dwell goes on until some requests have arrived. It needs a crawl in this process.

    Only requests since the start of the page load count, so a site that is tried again must make them again. If one
    never comes, the visit ends with the status `timeout`.

    Args:
        web: The `Web` that gets the requests.
        awaited: For a site, or for the URL of one of its pages, the `host/path` of each request to wait for.
    """

    class AwaitingPageLoad(PageLoad):
        async def run(self):
            self._earlier_hit_count = len(web.hits)
            await super().run()

        async def _settle(self):
            addresses = set(awaited.get(self._visit.url) or awaited.get(self._visit.site, ()))
            await wait_until(lambda: addresses.issubset(web.hits[self._earlier_hit_count :]))
            return await super()._settle()

    return patch.object(session, "PageLoad", AwaitingPageLoad)
