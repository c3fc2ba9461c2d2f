"""The commands under `fpgauge study`. A command's docstring is its help text."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import fpgauge
from fpgauge.common.wording import counted

from .models import show_model
from .terminal import Fill, JsonOption, SmallSample, say, show, show_json, show_table

MaxBits = Annotated[float, Option(metavar="BITS", help="The most entropy on one list of phase 3.")]
Margin = Annotated[
    float, Option(metavar="FACTOR", help="Multiplies phase 3's clients, as not all report their whole list.")
]
MinClients = Annotated[int, Option(metavar="N", help="Discard values that fewer clients reported.")]


def plan(
    phase: Annotated[int, Option(metavar="N", help="1: names of all surfaces. 2: a family each. 3: lists for pairs.")],
    out: Annotated[Path | None, Option(metavar="FILE", help="Save the plan, for serve.")] = None,
    database: Annotated[
        Path | None, Option(metavar="FILE", help="For phase 2: the database with phase 1's reports.")
    ] = None,
    model: Annotated[str | None, Option(metavar="FILE", help="For phase 3: the model from phase 2.")] = None,
    max_bits: MaxBits = 20.0,
    margin: Margin = 1.0,
    as_json: JsonOption = False,
) -> None:
    """Plan one phase."""
    new_plan = fpgauge.study.plan(phase, out, database=database, model=model, max_bits=max_bits, margin=margin)
    if as_json:
        print(new_plan.to_json())
    elif phase == 1:
        show("Every client reports the names of all surfaces that the page reads, and no value.")
    elif phase == 2:
        rows = [[assignment.family, assignment.probability] for assignment in new_plan.lists]
        show_table(["Family", ">Probability"], rows)
    else:
        _show_phase_3_plan(new_plan)


def _show_phase_3_plan(phase_3_plan: "fpgauge.study.Plan") -> None:
    lists = phase_3_plan.lists
    rows = [[assignment.clients, assignment.bits, assignment.surfaces] for assignment in lists]
    show_table([">Clients", ">Bits", "Surfaces"], rows)
    total_clients = sum(assignment.clients for assignment in lists)
    unfit_pairs = counted(len(phase_3_plan.unfit), "pair")
    show(f"{counted(len(lists), 'list')}, {total_clients:,} clients, {unfit_pairs} left out.")


def simulate(
    table: Annotated[str | None, Argument(metavar="[TABLE]", help="A population table; else one is generated.")] = None,
    surfaces: Annotated[int, Option(metavar="N", help="Surfaces of a generated population.")] = 20,
    clients: Annotated[int, Option(metavar="N", help="Clients in phase 2. Phase 1 has a tenth.")] = 200_000,
    max_bits: MaxBits = 20.0,
    margin: Margin = 1.25,
    min_clients: MinClients = 50,
    small_sample: SmallSample = False,
    seed: Annotated[int, Option(metavar="N", help="Seeds the population and the draws.")] = 0,
    as_json: JsonOption = False,
) -> None:
    """Run all three phases on a known population, to size a study."""
    result = fpgauge.study.simulate(
        table,
        surfaces=surfaces,
        clients=clients,
        max_bits=max_bits,
        margin=margin,
        min_clients=min_clients,
        small_sample=small_sample,
        seed=seed,
    )
    if as_json:
        figures = {name: value for name, value in vars(result).items() if name not in ("model", "errors")}
        show_json(figures)
    else:
        _show_simulation(result)


def _show_simulation(result: "fpgauge.study.Simulated") -> None:
    # Phase 1 has no entry in `most_bits`, as its clients report no values.
    rows = [[phase, client_count, result.most_bits.get(phase, 0.0)] for phase, client_count in result.clients.items()]
    show_table([">Phase", ">Clients", ">Most bits from a client"], rows)
    show(
        f"Phase 3 has {counted(result.lists, 'list')} of up to {result.most_planned_bits:.2f} planned bits; "
        f"{result.unfit_pairs:,} pairs don't fit."
    )
    show(
        f"No client reported more than {result.most_reports} values. {result.discarded_share:.1%} of reports were "
        "discarded as rare."
    )
    show(
        f"{result.share_within_claim:.1%} of {len(result.errors):,} random sets are within 1.5 bits of the true "
        f"bound; 90% are within {result.error_at_90:.2f}."
    )


def client() -> None:
    """Print the script to put on your site."""
    print(fpgauge.study.client_script())


def serve(
    plan: Annotated[Path, Option(metavar="FILE", help="The phase to run.")],
    database: Annotated[Path, Option(metavar="FILE", help="The study's SQLite file; made if it is new.")],
    origin: Annotated[list[str], Option(metavar="URL", help="A site that may report. Repeatable.")],
    host: Annotated[str, Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, Option(metavar="N", help="0 picks a free one.")] = 8437,
    rate: Annotated[int, Option(metavar="N", help="Requests a minute from one address.")] = 120,
    trusted_proxy: Annotated[
        list[str] | None,
        Option(
            metavar="ADDRESS", help="A proxy or network whose X-Forwarded-For is believed; else loopback. Repeatable."
        ),
    ] = None,
) -> None:
    """Run the collector."""
    fpgauge.study.serve(plan, database, origin, host=host, port=port, rate=rate, trusted_proxies=trusted_proxy or ())


def aggregate(
    database: Annotated[Path, Argument(metavar="DATABASE", help="The collector's SQLite file.")],
    out: Annotated[Path, Option(metavar="FILE", help="The model to write. Tables go beside it.")],
    min_clients: MinClients = 50,
    small_sample: SmallSample = False,
    fill: Fill = False,
    model: Annotated[
        str | None, Option(metavar="FILE", help="Price sessions with this model, not the new one.")
    ] = None,
) -> None:
    """Turn reports into a model and session entropies."""
    result = fpgauge.study.aggregate(
        database, out, min_clients=min_clients, small_sample=small_sample, fill=fill, model=model
    )
    # The table has a row for each surface with reported values. Without any, no model was fitted.
    if not result.discarded.empty:
        show_model(result.model)
        say(f"The model is in {out}")
    if not result.sessions.empty:
        show()
        show_table(
            ["Site", ">Sessions", ">Mean bits", ">Median", ">Share above 20", ">Unpriced surfaces"],
            result.sessions.itertuples(index=False),
        )
