"""Prints apis.md: each API of the catalogue, with its price in the built-in model. `make reference` runs this.

A surface is an API, or an API with a selector, such as `Permissions.query(camera)`. Its price is its entropy in bits.
"""

from collections import defaultdict

from fpgauge import Model, load_model
from fpgauge.instrumentation import FONTS, Entry, catalogue, link_chain, split_surface

INTRODUCTION = """# APIs

Generated from `instrumentation/catalogue.toml` by `make reference`. Prices are the built-in model's, each for the
surface alone. A run's manifest names the APIs that its browser lacks. [method.md](method.md#links-between-surfaces)
explains the
links, and how a threshold on a size is priced."""

LINK_WORDING = {"same_as": "the same as", "part_of": "part of", "priced_as": "priced as"}
# Only WebGL's limits have more selectors than this at one price.
MAX_LISTED_SELECTORS = 8


def surface_price(surface: str, model: Model) -> str:
    """Returns a surface's bits, or else its link to another surface, or else an empty string."""
    variable = model.variables.get(surface)
    if variable is not None:
        return f"{variable.bits:.2f} bits, {variable.kind}"

    # `link_chain` lists the surface itself, and then the surfaces that its links lead to.
    for link_kind, wording in LINK_WORDING.items():
        has_link = len(link_chain(surface, [link_kind])) > 1
        if has_link:
            linked_surface = link_chain(surface)[1]
            return f"{wording} `{linked_surface}`"
    return ""


def selector_prices(api: str, model: Model) -> list[str]:
    """Describes the known selectors of an API. Selectors with the same price share one description."""
    selectors_by_price = defaultdict(list)
    for surface in (*model.variables, *catalogue().links):
        surface_api, selector = split_surface(surface)
        if surface_api == api and selector:
            selectors_by_price[surface_price(surface, model)].append(f"`{selector}`")

    descriptions = []
    for price, selectors in selectors_by_price.items():
        if len(selectors) > MAX_LISTED_SELECTORS:
            descriptions.append(f"the limits of the GPU: {price}")
        else:
            descriptions.append(f"{', '.join(selectors)}: {price}")
    return descriptions


def price_cell(entry: Entry, model: Model) -> str:
    """Returns the text of the Price column for one API."""
    if entry.api == FONTS:
        return "[By the fonts probed](method.md#fonts)"
    if entry.select == "media" and entry.hook != "elsewhere":
        return "As `CSS Media Features`"

    by_selector = selector_prices(entry.api, model)
    api_price = surface_price(entry.api, model)
    if not api_price:
        api_price = f"{entry.no_price.kind}: {entry.no_price.text}"
        if by_selector:
            api_price = f"others {api_price}"

    # The API's own price usually covers the selectors that are not listed, so it comes last. With `also`, it is the
    # main price, and the selectors add to it.
    prices = [api_price, *by_selector] if entry.also else [*by_selector, api_price]
    text = "; ".join(prices)
    return text[0].upper() + text[1:]


def main() -> None:
    model = load_model()
    print(INTRODUCTION)
    for family in catalogue().families:
        print(f"\n## {family}\n")
        print("| API | In the paper | Price |")
        print("| --- | --- | --- |")
        for entry in catalogue().entries.values():
            if entry.family == family:
                in_paper = "yes" if entry.paper else ""
                print(f"| `{entry.api}` | {in_paper} | {price_cell(entry, model)} |")


if __name__ == "__main__":
    main()
