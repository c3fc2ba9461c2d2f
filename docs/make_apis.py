"""Prints apis.md: each API of the catalogue, with its price in the built-in model. `make reference` runs this.

A surface is an API, or an API with a selector, such as `Permissions.query(camera)`. Its price is its entropy in bits.
"""

from collections import defaultdict

from fpgauge import load_model
from fpgauge.analysis.pricing import Pricer, describe
from fpgauge.analysis.pricing.answer_counts import answer_count
from fpgauge.instrumentation import FONTS, Entry, canonical_surface, catalogue, link_chain, split_surface

INTRODUCTION = """# APIs

Generated from `instrumentation/catalogue.toml` by `make reference`. Prices are the built-in model's, each for the
surface alone. A run's manifest names the APIs that its browser lacks. [method.md](method.md#links-between-surfaces)
explains the links, and how a part of a value or a threshold on a size is priced."""

LINK_WORDING = {"same_as": "the same as", "part_of": "part of", "priced_as": "priced as"}


def surface_price(surface: str, pricer: Pricer) -> str:
    """Returns a surface's bits, or else its link to another surface, or else an empty string."""
    variable = pricer.model.variables.get(surface)
    if variable is not None:
        return f"{variable.bits:.2f} bits, {variable.kind}"

    # An API that selects by its arguments has the price of any selector that was not measured.
    entry = catalogue().entries.get(surface)
    example = f"{surface}(any other)" if entry and entry.select and not entry.same_as else surface
    description = describe(pricer, example)
    whole = description["priced_as"]
    part = pricer.matcher.part_of(example)
    if part and part.record is not None:
        return f"{description['bits']:.2f} bits, measured, part of `{whole}`"
    if part:
        return f"{description['bits']:.2f} bits for {answer_count(example)} answers, part of `{whole}`"
    if surface in pricer.model.stand_in_of:
        return f"priced as `{whole}`"
    if whole and pricer.matcher.is_exact(example) and canonical_surface(surface) == surface:
        return f"{description['bits']:.2f} bits, {description['kind']}"

    # `link_chain` lists the surface itself, and then the surfaces that its links lead to.
    for link_kind, wording in LINK_WORDING.items():
        has_link = len(link_chain(surface, [link_kind])) > 1
        if has_link:
            linked_surface = link_chain(surface)[1]
            return f"{wording} `{linked_surface}`"
    return ""


def selector_prices(api: str, pricer: Pricer) -> list[str]:
    """Describes the known selectors of an API. Selectors with the same price share one description."""
    model = pricer.model
    measured_parts = [surface for records in model.parts.values() for record in records for surface in record.surfaces]
    selectors_by_price = defaultdict(list)
    part_bits = []
    for surface in dict.fromkeys((*model.variables, *measured_parts, *model.stand_in_of, *catalogue().links)):
        surface_api, selector = split_surface(surface)
        if surface_api != api or not selector:
            continue
        is_side_of_answer = bool(catalogue().entries[api].also)
        if is_side_of_answer and surface not in pricer.matcher.implied_surfaces(api):
            continue
        if surface in measured_parts:
            description = describe(pricer, surface)
            whole = description["priced_as"]
            part_bits.append(description["bits"])
        else:
            selectors_by_price[surface_price(surface, pricer)].append(f"`{selector}`")

    descriptions = [f"{', '.join(selectors)}: {price}" for price, selectors in selectors_by_price.items()]
    if part_bits:
        bits_range = f"{min(part_bits):.2f} to {max(part_bits):.2f} bits each"
        descriptions.append(f"{len(part_bits)} measured parts of `{whole}`: {bits_range}")
    return descriptions


def price_cell(entry: Entry, pricer: Pricer) -> str:
    """Returns the text of the Price column for one API."""
    if entry.api == FONTS:
        return "[By the fonts probed](method.md#fonts)"
    if entry.select == "media" and entry.hook != "elsewhere":
        return "As `CSS Media Features`"

    by_selector = selector_prices(entry.api, pricer)
    api_price = surface_price(entry.api, pricer)
    if not api_price:
        api_price = f"{entry.no_price.kind}: {entry.no_price.text}"
    if by_selector and not entry.also:
        api_price = f"others {api_price}"

    # The API's own price usually covers the selectors that are not listed, so it comes last. With `also`, it is the
    # main price, and the selectors add to it.
    prices = [api_price, *by_selector] if entry.also else [*by_selector, api_price]
    text = "; ".join(prices)
    return text[0].upper() + text[1:]


def main() -> None:
    pricer = Pricer(load_model())
    print(INTRODUCTION)
    for family in catalogue().families:
        print(f"\n## {family}\n")
        print("| API | In the paper | Price |")
        print("| --- | --- | --- |")
        for entry in catalogue().entries.values():
            if entry.family == family:
                in_paper = "yes" if entry.paper else ""
                print(f"| `{entry.api}` | {in_paper} | {price_cell(entry, pricer)} |")


if __name__ == "__main__":
    main()
