"""Listing the public names with their parameters, and finding what a later list breaks of an earlier one.

At a release, store its list with `python tests/support/public_names.py > tests/data/public-names/VERSION.txt`, and
take out what the manual mentions only for another class.
"""

import ast
import importlib
import inspect
import re
import typing
from pathlib import Path

import mrdg_cl as mr

PLUGINS = ("ufl", "skfem", "dolfinx", "torch")
Parameter = inspect.Parameter


def is_ours(value):
    return getattr(value, "__module__", "").startswith("mrdg_cl")


def parameters_of(value):
    """Return the text of a callable's parameters without their types, or "" for any other value."""
    if not (inspect.isroutine(value) or inspect.isclass(value)) or not is_ours(value):
        return ""
    try:
        signature = inspect.signature(value)
    except ValueError:  # an exception has Python's own constructor
        return ""
    parameters = []
    for parameter in signature.parameters.values():
        default = parameter.default
        if default is not Parameter.empty and not isinstance(default, bool | int | float | str | None):
            default = ...
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=Parameter.empty, default=default))
    return str(inspect.Signature(parameters)).replace("=Ellipsis", "=...")


def members_of(cls):
    """Return the names of a class's methods, operators and attributes, with those that only its instances have."""
    names = set()
    for base in filter(is_ours, cls.__mro__):
        names |= {name for name in [*vars(base), *vars(base).get("__annotations__", ())] if name[0] != "_"}
        names |= {name for name, value in vars(base).items() if name[:2] == "__" and inspect.isfunction(value)}
        names |= set(re.findall(r"\bself\.([a-z]\w*)", inspect.getsource(base)))
    return {name for name in names if not name.endswith(("init__", "repr__", "attr__", "__new__", "state__"))}


def public_names():
    """Return the parameters of every exported name and of its members, and likewise of the classes that it returns."""
    exported = {}
    for module in ["", "operators.", *(f"plugins.{name}." for name in PLUGINS)]:
        try:
            imported = importlib.import_module(f"mrdg_cl.{module}".rstrip("."))
        except ImportError:
            continue
        own = [name for name, value in vars(imported).items() if getattr(value, "__module__", "") == imported.__name__]
        for name in getattr(imported, "__all__", [name for name in own if name[0] != "_"]):
            exported[module + name] = getattr(imported, name)
    names = {name: parameters_of(value) for name, value in exported.items()}
    classes = {name: value for name, value in exported.items() if inspect.isclass(value)}
    for name in ("read_case", "tune"):
        classes[f"{name}.result"] = typing.get_type_hints(exported[name])["return"]
    classes["Solution.traces"] = typing.get_args(typing.get_type_hints(mr.Solution)["traces"])[0]
    for name, cls in classes.items():
        names |= {f"{name}.{member}": parameters_of(getattr(cls, member, None)) for member in members_of(cls)}
    return names


def documented(names):
    """Keep the exported names, the operators, and the members that the manual or an example mentions."""
    root = Path(mr.__file__).parents[1]
    pages = [page for page in [root / "README.md", *root.glob("docs/*.md")] if page.name != "design.md"]
    text = "\n".join(path.read_text() for path in [*pages, *root.glob("examples/**/*.py")])
    mentioned = set(re.findall(r"[.`](\w+)", text))
    kept = {}
    for name, parameters in names.items():
        owner, _, member = name.rpartition(".")
        is_exported = owner in ("", "operators") or owner.removeprefix("plugins.") in PLUGINS
        if is_exported or member in mentioned or member.startswith("__"):
            kept[name] = parameters
    return kept


def _parsed(parameters):
    """Return the positional names, the keywords, the default of each name as text or None, and the variadic kinds."""
    arguments = ast.parse(f"def f{parameters}: ...").body[0].args
    positional = [argument.arg for argument in arguments.posonlyargs + arguments.args]
    keywords = [argument.arg for argument in arguments.args + arguments.kwonlyargs]
    values = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    names = positional + [argument.arg for argument in arguments.kwonlyargs]
    defaults = {name: value and ast.unparse(value) for name, value in zip(names, values)}
    return positional, keywords, defaults, (bool(arguments.vararg), bool(arguments.kwarg))


def breaks(old, new):
    """Return why some call that fitted the parameters `old` would fail or change with the parameters `new`."""
    if not old or not new:
        return [] if old == new else ["it was callable, or has become so"]
    old_positional, old_keywords, old_defaults, (had_star, _) = _parsed(old)
    positional, keywords, defaults, (has_star, takes_any_keyword) = _parsed(new)
    faults = []
    is_renamed = any(before != now for before, now in zip(old_positional, positional) if before in old_keywords)
    if is_renamed or len(positional) < len(old_positional) or (had_star and not has_star):
        faults.append("the positional parameters differ")
    faults += [f"{name} is gone" for name in old_keywords if name not in keywords and not takes_any_keyword]
    old_names = dict(zip(positional, old_positional))
    for name, default in defaults.items():
        old_name = old_names.get(name, name)
        was_required = old_name in old_defaults and old_defaults[old_name] is None
        if default is None and not was_required:
            faults.append(f"{name} is now required")
        # A default of None leaves the choice to the function, whose own tests check it.
        elif old_defaults.get(old_name) not in (None, default) and default != "None":
            faults.append(f"the default of {name} differs")
    return faults


if __name__ == "__main__":
    for name, parameters in sorted(documented(public_names()).items()):
        print(name + parameters)
