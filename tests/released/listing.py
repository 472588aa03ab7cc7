"""List the public interface of whichever svarma_pm is importable.

`PYTHONPATH=RELEASE python tests/released/listing.py > tests/released/VERSION.json` records that of a release. Like the
saved files, a release's listing is never replaced.
"""

import argparse
import dataclasses
import inspect
import json
from functools import partial

import svarma_pm as sv
from svarma_pm.cli.arguments import parser
from svarma_pm.report.modelfile import read_model_file
from svarma_pm.report.schema import check_model_file
from svarma_pm.report.sections import published_table

# Only the package makes these, so their members are public but their constructors are not.
RESULTS = {"Fit", "Posterior", "Bootstrap", "Diagnostics", "OrderSelection"}


def signature(name, function):
    """An entry for each argument: its default, and its place if it can be given by position."""
    found = {name: "callable"}
    for place, (key, one) in enumerate(inspect.signature(function).parameters.items()):
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        found[f"{name}({stars}{key})"] = "required" if one.default is one.empty and not stars else "optional"
        if one.default is not one.empty:
            found[f"{name}({key}) default"] = repr(one.default)
        if one.kind is one.POSITIONAL_OR_KEYWORD:
            found[f"{name}({key}) place"] = place
    return found


def members(name, item):
    """The public attributes of an object, and the arguments of its methods."""
    found = {}
    for key in dir(item):
        if not key.startswith("_") and not (isinstance(item, str) and hasattr(str, key)):
            member = inspect.getattr_static(item, key)
            member = member.__func__ if isinstance(member, staticmethod | classmethod) else member
            found |= signature(f"{name}.{key}", member) if inspect.isfunction(member) else {f"{name}.{key}": "value"}
    return found


def python_interface():
    found = signature("read_model_file", read_model_file) | signature("published_table", published_table)
    found |= signature("datasets.us_macro", sv.datasets.us_macro)
    found |= {f"limits.{key}": "value" for key in vars(sv.limits) if key.isupper()}
    for name in sv.__all__:
        item = getattr(sv, name)
        if inspect.isclass(item) and issubclass(item, Exception):
            found |= {f"{name} is a {base.__name__}": "class" for base in item.__mro__[:-2]}
        elif inspect.isclass(item):
            found |= members(name, item) | ({} if name in RESULTS else signature(name, item))
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
            found |= {f"{name}.{field.name}": "value" for field in fields if not field.name.startswith("_")}
        elif callable(item):
            found |= signature(name, item)
    model = sv.SVARMA(sv.Process(ar=[[[0.5]]]).simulate(100), (1, 0))
    fit = model.fit(starts=1, progress=False)
    reached = {"SVARMA": model, "Fit.search": fit.search, "Summary": fit.summary()}
    for name, item in reached.items():
        found |= {f"{name}.{key}": "value" for key in vars(item) if not key.startswith("_")}
    return found | {"SVARMA.spec.shapes": type(model.spec.shapes).__name__}


def flags(command, name):
    found = {}
    for action in command._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, inner in action.choices.items():
                found |= flags(inner, f"{name} {word}")
            continue
        for flag in action.option_strings or [action.dest]:
            found[f"{name} {flag}"] = "required" if action.required else "optional"
            found[f"{name} {flag} default"] = repr(action.default)
            found |= {f"{name} {flag} {choice}": "choice" for choice in action.choices or ()}
    return found


def keys(check, name):
    """Walk the checks of a model file, whose tables and lists are closures."""
    if isinstance(check, partial):
        return {f"{name} = {one}": "choice" for one in check.keywords.get("valid", ())} | keys(check.func, name)
    inner = inspect.getclosurevars(check).nonlocals
    found = keys(inner["item"], name) if "item" in inner else {}
    for key, value in inner.get("keys", {}).items():
        found |= {f"{name}.{key}": "required" if key in inner["required"] else "optional"}
        found |= keys(value, f"{name}.{key}")
    return found


def interface():
    return python_interface() | flags(parser(), "svarma-pm") | keys(check_model_file, "model file")


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0, sort_keys=True))
