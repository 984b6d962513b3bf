"""The four reference pages, as Markdown that reads well on the site and on a git host."""

import re
from collections.abc import Iterator
from importlib import import_module
from math import inf
from typing import Any

import typer.main

from noir_sumo.bridge.results.metrics import DERIVED_METRICS, MODE_METRICS, TRAFFIC_METRICS, Metric
from noir_sumo.bridge.results.summary import ModeFigures, Summary
from noir_sumo.controller.catalogue import CONTROLLERS
from noir_sumo.controller.options import Declared, declarations
from noir_sumo.controller.settings import Settings
from noir_sumo.networks.modes import MODES
from noir_sumo.tools.cli.app import app
from noir_sumo.tools.manual.docstrings import attribute_meanings, described, one_line, source_of
from noir_sumo.tools.manual.markdown import table

PUBLIC_MODULES = ("noir_sumo.tools", "noir_sumo.tools.envs", "noir_sumo.controller", "noir_sumo.networks")
_NOTICE = "<!-- `make docs` writes this page from the code. Edit the docstrings, not the page. -->"
_WIDEST_CALL = 100
_PAGE = re.compile(r"docs/(([\w-]+\.md)(#[\w-]+)?)")
"""How a docstring names a page of the manual."""


def pages() -> dict[str, str]:
    """Each page's text, by its file's name."""
    parts = {"api.md": _api(), "commands.md": _commands(), "settings.md": _settings(), "metrics.md": _metrics()}
    return {name: _page(blocks) for name, blocks in parts.items()}


def _page(blocks: Iterator[str]) -> str:
    return _PAGE.sub(r"[\2](../\1)", "\n\n".join([_NOTICE, *filter(None, blocks)])) + "\n"


def _api() -> Iterator[str]:
    yield "# Python API"
    yield (
        "Look up any public name here. These names, with their arguments and attributes, keep working in later "
        "releases.\nEvery other module and name is private. Results may gain attributes, so read them by name and do "
        "not build them\nyourself. [Using Python](../python-api.md) has examples."
    )
    for name in PUBLIC_MODULES:
        module = import_module(name)
        yield f"## `{name}`"
        for public in sorted(module.__all__, key=lambda word: (word.lower(), word)):
            yield from _entry(source_of(getattr(module, public)), public, "###")


def _entry(source: Any, name: str, marks: str) -> Iterator[str]:
    """One function, or one class with its methods."""
    yield f"{marks} `{name}`"
    words = described(source)
    made_by = source.members.get("__init__") if source.is_class else source
    if source.is_class and made_by is not None:
        words = words._replace(lists=described(made_by).lists | words.lists)
    if made_by is not None and (source.is_function or "Argument" in words.lists):
        yield _call(name, made_by)
    yield words.text
    if name == Settings.__name__:
        yield "Each of [the settings](settings.md) is an attribute."
        del words.lists["Attribute"]
    for heading, rows in words.lists.items():
        yield table([heading, "When" if heading == "Raises" else "Meaning"], ([f"`{a}`", b] for a, b in rows.items()))
    yield f"**Returns:** {words.returns}" if words.returns else ""
    for method in source.functions.values() if source.is_class else ():
        if method.docstring and not method.name.startswith("_"):
            yield from _entry(method, f"{name}.{method.name}", marks + "#")


def _call(name: str, function: Any) -> str:
    words: list[str] = []
    for parameter in function.parameters:
        kind = parameter.kind.name
        if kind == "keyword_only" and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {"var_positional": "*", "var_keyword": "**"}.get(kind, "")
        default = "" if parameter.default is None or stars else f" = {parameter.default}"
        if parameter.name != "self":
            words.append(f"{stars}{parameter.name}: {parameter.annotation}{default}")
    line = f"{name}({', '.join(words)})"
    if len(line) > _WIDEST_CALL:
        line = f"{name}(\n" + "".join(f"    {word},\n" for word in words) + ")"
    return f"```py\n{line}\n```"


def _commands() -> Iterator[str]:
    yield "# Commands"
    yield (
        "Look up each command's arguments here, or with `noir-sumo COMMAND --help`. The exit status is 0 when it is "
        "done,\n1 if a run failed, 2 for bad input and 130 if it was interrupted."
    )
    group: Any = typer.main.get_command(app)
    for name, command in sorted(group.commands.items()):
        yield f"## `noir-sumo {name}`"
        yield command.help
        yield table(["Argument", "Default", "Meaning"], map(_flag, command.params))


def _flag(parameter: Any) -> list[str]:
    if parameter.param_type_name == "argument":
        written = parameter.metavar or parameter.name.upper()
    else:
        written = " ".join([parameter.opts[0], *([] if parameter.is_flag else [parameter.metavar or "VALUE"])])
    default = "needed" if parameter.required else "" if parameter.default in (None, False) else f"`{parameter.default}`"
    return [f"`{written}`", default, one_line(parameter.help or "")]


def _settings() -> Iterator[str]:
    yield "# Settings"
    yield (
        "Look up what you can change in a run. No setting is needed. To change one, give `--set KEY=VALUE`, put it "
        "under\n`[settings]` in a NOIR, scenario or experiment file, or pass `settings={...}` in Python. The command "
        "line overrides a\nfile, and `summary.json` records them all."
    )
    yield "```sh\nnoir-sumo run grid:2x2 --end 120 --set order=cyclic --set max_wait_s=90\n```"
    yield _options(Settings, "")
    yield "## A controller's own options"
    yield (
        "`controller.KEY` sets an option of the controller that runs. [Your own](../your-own-controller.md#options) "
        "can declare\nsome. Those of a scenario's file are ignored, with a warning, under a controller that has none."
    )
    for name, entry in CONTROLLERS.items():
        if hasattr(entry.load(), "Options"):
            yield f"### `{name}`"
            yield _options(entry.load().Options, "controller.")


def _options(kind: type, prefix: str) -> str:
    meanings = attribute_meanings(kind)
    rows = []
    for key, declared in declarations(kind).items():
        if declared.setting:
            rows.append([f"`{prefix}{key}`", "", f"The same as `{declared.setting}`."])
        else:
            allowed = _allowed(declared)
            meaning = f"{meanings[key]} Takes {allowed}." if allowed else meanings[key]
            rows.append([f"`{prefix}{key}`", _default(declared), meaning])
    return table(["Key", "Default", "Meaning"], rows)


def _default(declared: Declared) -> str:
    value = declared.default
    if isinstance(value, bool):
        return "`on`" if value else "`off`"
    if isinstance(value, int | float):
        return f"{value:g}"
    return f"`{value}`" if value else "none"


def _allowed(declared: Declared) -> str:
    if declared.choices:
        return ", ".join(f"`{choice}`" for choice in declared.choices)
    if declared.kind is bool:
        return "`on`, `off`"
    return f"{declared.low:,.10g} to {declared.high:,.10g}" if declared.low > -inf and declared.high < inf else ""


def _metrics() -> Iterator[str]:
    yield "# Metrics"
    yield (
        "Look up a run's figures here. A [batch](../batches.md) tabulates them and can set requirements on them. "
        '"Ranks" marks\nthose by which it can rank controllers. [The run folder](../run-folder.md#how-each-vehicle-'
        "counts) says how each\nvehicle counts, and [People](../people.md) how each person does."
    )
    meanings = attribute_meanings(Summary)
    header = ["Metric", "Unit", "Better", "Ranks", "Meaning"]
    rows = (_metric(m, m.name, meanings.get(m.name, m.label + ".")) for m in (*TRAFFIC_METRICS, *DERIVED_METRICS))
    yield table(header, rows)
    yield "## For each mode"
    modes = ", ".join(f"`{mode}`" for mode in MODES)
    yield f"MODE is one of {modes}. A batch has these only for modes that its runs have."
    meanings = attribute_meanings(ModeFigures)
    keys = {m.attribute.rpartition(".")[2]: m for m in MODE_METRICS}
    yield table(header, (_metric(metric, f"MODE_{key}", meanings[key]) for key, metric in keys.items()))


def _metric(metric: Metric, name: str, meaning: str) -> list[str]:
    return [f"`{name}`", metric.unit, metric.better, "yes" if metric.ranked_as else "", meaning]
