"""Checks the names of locales and time zones, and gives each its standard spelling."""

from contextlib import suppress
from zoneinfo import available_timezones

from babel import Locale
from babel.core import get_global, parse_locale
from babel.localedata import locale_identifiers

from fpgauge.common.errors import InputError
from fpgauge.common.wording import did_you_mean

# Files in a system's time zone folder that name no zone.
_NOT_ZONES = {"Factory", "localtime", "posixrules"}


def standard_locale(typed: str) -> str:
    """A locale as a BCP 47 tag: `de-DE` for `de_de`. Any known language may go with any known script and region.

    Raises:
        InputError: It is not such a tag. The message suggests one.
    """
    english = Locale("en")
    tag = typed.strip().replace("_", "-")
    with suppress(ValueError):
        language, region, script, *variants = parse_locale(tag, sep="-")
        is_known = (
            language in english.languages
            and (region is None or region in english.territories)
            and (script is None or script in english.scripts)
        )
        if is_known and not any(variants):
            return "-".join(part for part in (language, script, region) if part)
    raise InputError(f"--locale {typed!r} is not a language tag such as de-DE.{_locale_suggestion(tag, english)}")


def _locale_suggestion(tag: str, english: Locale) -> str:
    """Suggests `de` for `German`, `en-GB` for `en-UK`, and else the tag that is spelt most alike."""
    language, _, region = tag.lower().partition("-")
    for code, name in english.languages.items():
        if name.lower() == language:
            return f" Did you mean {code.replace('_', '-')!r}?"
    newer_regions = get_global("territory_aliases").get(region.upper())
    if newer_regions and language in english.languages:
        return f" Did you mean '{language}-{newer_regions[0]}'?"
    return did_you_mean(tag, [identifier.replace("_", "-") for identifier in locale_identifiers()])


def preferred_languages(locale: str) -> list[str]:
    """The `navigator.languages` of Chromium in a locale: `de-DE`, `de`, and then English, which it always adds."""
    language = locale.partition("-")[0]
    return list(dict.fromkeys([locale, language, "en-US", "en"]))


def standard_timezone(typed: str) -> str:
    """A time zone's name as the IANA database spells it: `America/New_York` for `america/new york`.

    Raises:
        InputError: There is no such zone. The message suggests one.
    """
    zones = sorted(available_timezones() - _NOT_ZONES)
    key = typed.strip().replace(" ", "_").lower()
    for zone in zones:
        if zone.lower() == key:
            return zone
    city = key.rpartition("/")[2]
    zones_of_city = [zone for zone in zones if zone.lower().endswith(f"/{city}")]
    suggestion = f" Did you mean {zones_of_city[0]!r}?" if zones_of_city else did_you_mean(key, zones)
    raise InputError(f"--timezone {typed!r} is not a time zone such as Europe/Berlin.{suggestion}")
