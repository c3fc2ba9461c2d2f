"""What is measured and how: the catalogue of Web APIs, the JavaScript that hooks them, and the names of surfaces."""

from .catalogue import (
    FONTS as FONTS,
    FOREIGN_DRAWING as FOREIGN_DRAWING,
    LINK_KINDS as LINK_KINDS,
    MEDIA_FEATURES as MEDIA_FEATURES,
    PART_OF as PART_OF,
    SAME_AS as SAME_AS,
    Entry as Entry,
    catalogue as catalogue,
)
from .media import (
    DIMENSIONS as DIMENSIONS,
    MEDIA_RULE as MEDIA_RULE,
    SCRIPTED as SCRIPTED,
    Breakpoint as Breakpoint,
    MediaCondition as MediaCondition,
    media_conditions as media_conditions,
)
from .routes import Route as Route, routes as routes, shared_objects as shared_objects
from .script import (
    CrawlBundle as CrawlBundle,
    bundle as bundle,
    crawl_hooks as crawl_hooks,
    probe_script as probe_script,
    read_js as read_js,
    replay_script as replay_script,
    visitor_script as visitor_script,
)
from .surfaces import (
    READ_BACKS as READ_BACKS,
    breakpoint_of as breakpoint_of,
    by_api as by_api,
    canonical_surface as canonical_surface,
    entry_of as entry_of,
    implied_surfaces as implied_surfaces,
    link_chain as link_chain,
    named_surfaces as named_surfaces,
    plain_read_back as plain_read_back,
    split_surface as split_surface,
    surfaces_of as surfaces_of,
    with_catalogue_case as with_catalogue_case,
    without_plain as without_plain,
)
