"""What is measured and how: the catalogue of Web APIs, the JavaScript that hooks them, and the names of surfaces."""

from .catalogue import (
    FONTS as FONTS,
    MEDIA_FEATURES as MEDIA_FEATURES,
    PART_OF as PART_OF,
    SAME_AS as SAME_AS,
    Entry as Entry,
    catalogue as catalogue,
)
from .media import (
    DIMENSIONS as DIMENSIONS,
    SCRIPTED as SCRIPTED,
    MediaCondition as MediaCondition,
    Threshold as Threshold,
    media_conditions as media_conditions,
)
from .script import (
    Hooks as Hooks,
    bundle as bundle,
    crawl_hooks as crawl_hooks,
    read_js as read_js,
    replay_script as replay_script,
)
from .surfaces import (
    READ_BACKS as READ_BACKS,
    by_api as by_api,
    entry_of as entry_of,
    implied_surfaces as implied_surfaces,
    named_surfaces as named_surfaces,
    spelled as spelled,
    split_surface as split_surface,
    stand_ins as stand_ins,
    surfaces_of as surfaces_of,
    threshold_of as threshold_of,
    value_of as value_of,
)
