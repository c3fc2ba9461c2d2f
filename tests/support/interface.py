"""Describes everything that a user's program can rely on, as lines of text.

tests/released/interface-*.txt hold these lines for each release, so their wording must not change. For example:

    fpgauge.compare takes policies at 1 = None
    fpgauge compare --cascade = False
    file compare/sites.csv has bits_before
"""

import dataclasses
import importlib
import inspect
import json

import pandas as pd
import typer

import fpgauge
from fpgauge import study
from fpgauge.cli import app
from support.command import fpgauge_command
from support.runs import AUDIO, CANVAS, draws, script, site, write
from support.traced_runs import run_with_doubts

PUBLIC_ANALYSIS_MODULES = ("estimators", "bounds", "dependence")


def interface(folder):
    """Returns the set of all lines. `folder` is an empty folder for sample runs and their outputs."""
    run, live_run = write_sample_runs(folder)
    return {
        *describe_python_api(),
        *describe_command("fpgauge", typer.main.get_command(app)),
        *describe_output_files(run, live_run, folder / "out"),
        *describe_json_outputs(run),
        *describe_flow_tables(run_with_doubts(folder / "traced")),
        *describe_collector_routes(folder / "study.db"),
    }


def describe_python_api():
    """Yields the lines for the public names of the two packages and of the modules of statistics."""
    for package in (fpgauge, study):
        for name in package.__all__:
            yield from describe_member(f"{package.__name__}.{name}", getattr(package, name))

    for module_name in PUBLIC_ANALYSIS_MODULES:
        module = importlib.import_module(f"fpgauge.analysis.{module_name}")
        for name, member in public_members(module).items():
            is_defined_here = getattr(member, "__module__", "") == module.__name__
            if is_defined_here:
                yield from describe_member(f"{module.__name__}.{name}", member)


def public_members(module_or_class):
    return {name: member for name, member in vars(module_or_class).items() if not name.startswith("_")}


def describe_member(full_name, member):
    """Yields a public name, and the details of the function or class that it stands for."""
    yield full_name
    if inspect.isfunction(member):
        yield from describe_parameters(full_name, member)
    elif inspect.isclass(member):
        yield from describe_class(full_name, member)


def describe_parameters(full_name, function):
    """Yields a function's required parameters, and each parameter's position and default."""
    parameters = [parameter for name, parameter in inspect.signature(function).parameters.items() if name != "self"]
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    yield f"{full_name} requires {required}"

    for position, parameter in enumerate(parameters):
        how_passed = "by name" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{full_name} takes {parameter.name} {how_passed}{default}"


def describe_class(full_name, cls):
    """Yields a class's bases, the order of its dataclass fields, and its public members."""
    bases_except_object = cls.__mro__[1:-1]
    for base in bases_except_object:
        yield f"{full_name} is a {base.__name__}"

    if dataclasses.is_dataclass(cls):
        for position, field in enumerate(dataclasses.fields(cls)):
            yield f"{full_name} has {field.name} at {position}"

    for name, member in public_members(cls).items():
        yield from describe_member(f"{full_name}.{name}", member)


def describe_command(command_line, command):
    """Yields the required arguments and the flags of a command, and of all its subcommands."""
    required = [parameter.opts[0] for parameter in command.params if parameter.required]
    yield f"{command_line} requires {required}"

    for parameter in command.params:
        repeatable = " (repeatable)" if parameter.multiple else ""
        for flag in parameter.opts:
            yield f"{command_line} {flag} = {parameter.default}{repeatable}"

    for name, subcommand in getattr(command, "commands", {}).items():
        yield from describe_command(f"{command_line} {name}", subcommand)


def write_sample_runs(folder):
    """Writes a small run, and a run of the same sites that claims to have blocked with the policy `acar`."""
    tracker = script("https://t.test/t.js", draws("Centillion"), CANVAS, "Screen.width", "Gamepad.id")
    first_party = script("https://a.test/s", AUDIO)
    loaded_sites = [site("a.test", tracker, first_party, category="News"), site("b.test")]
    run = write(folder / "run", [*loaded_sites, site("c.test", status="timeout")])
    live_run = write(folder / "live", loaded_sites, block={"policy": "acar", "lists": []})
    return run, live_run


def describe_output_files(run, live_run, out):
    """Yields the files that the commands write, the columns of each CSV file, and the keys of summary.json."""
    # The names of a model's sources are among the keys, so this is the model that they were listed with.
    fpgauge.compare(run, ["acar", "third-party"], out / "compare", live=live_run, model="builtin-2")
    fpgauge.optimize(run, 1, out / "optimize" / "list.txt")
    fpgauge.draw_model(out / "model")
    for table in ("visits", "scripts", "calls", "requests"):
        fpgauge.export(run, table, out / "export" / f"{table}.csv")

    for path in out.rglob("*.*"):
        name = path.relative_to(out).as_posix()
        yield f"file {name}"
        if path.suffix != ".csv":
            continue
        for column in pd.read_csv(path).columns:
            # The correlation matrix has a column "with SURFACE" for each surface, and those depend on the model.
            if not column.startswith("with "):
                yield f"file {name} has {column}"

    summary = json.loads((out / "compare" / "summary.json").read_text())
    yield from describe_keys("summary.json", summary)


def describe_json_outputs(run):
    """Yields the keys that each command prints with --json."""
    arguments_of_command = {
        "entropy": ["Screen.width", "Screen.height"],
        "explain": [run.path, "a.test", "--policy", "acar"],
        "study plan": ["--phase", "2"],
        "study simulate": ["--surfaces", "3", "--clients", "20000"],
    }
    for command, arguments in arguments_of_command.items():
        printed = fpgauge_command(*command.split(), *arguments, "--json").stdout
        yield from describe_keys(f"{command} --json", json.loads(printed))


def describe_flow_tables(traced_run):
    """Yields the columns that only a traced run gives."""
    comparison = fpgauge.compare(traced_run, "acar")
    explanation = fpgauge.explain(traced_run, "a.test")
    tables = {
        "Comparison.sites": comparison.sites.filter(regex="bits_read|bits_sent|traced"),
        "Comparison.sent": comparison.sent,
        "Comparison.recipients": comparison.recipients,
        "Explanation.recipients": explanation.recipients,
        "Explanation.sent_values": explanation.sent_values,
    }
    for name, table in tables.items():
        for column in table.columns:
            yield f"traced {name} has {column}"


def describe_keys(path, value):
    """Yields the path of every key in a JSON value, such as `summary.json.policies[].mean_delta`."""
    if isinstance(value, dict):
        for key, child in value.items():
            yield f"{path}.{key}"
            yield from describe_keys(f"{path}.{key}", child)
    elif isinstance(value, list):
        for item in value:
            yield from describe_keys(f"{path}[]", item)


def describe_collector_routes(database):
    """Yields the HTTP routes of the study's collector."""
    collector = study.collector(study.plan(1), database, ["https://a.test"])
    for route in collector.routes:
        for method in route.methods:
            yield f"route {method} {route.path}"
