"""The API page, generated from the docstrings of what programs and notebooks import."""

import html
import inspect
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import Any

from relaycore.site.docstrings import docstring_html

MODULES = ("relaycore", "relaycore.files", "relaycore.report", "relaycore.study.statistics", "relaycore.units")
TITLE = "The Python interface"


def api_page() -> str:
    parts = [
        f"<h1>{TITLE}</h1><p>These are the functions and classes that programs and notebooks import, as their "
        "docstrings describe them. In the shapes of arrays, M counts mobiles, R relays, K nodes, L links, N tones and "
        "S slots.</p>"
    ]
    described: dict[str, Any] = {}
    for module in map(import_module, MODULES):
        members = {name: value for name, value in _members(module).items() if described.get(name) is not value}
        described |= members
        links = " ".join(f'<a href="#{module.__name__}.{name}">{name}</a>' for name in members)
        parts += [f'<h2 id="{module.__name__}">{module.__name__}</h2>{_prose(module)}<p class="contents">{links}</p>']
        parts += [f'<dl class="api">{"".join(_entry(module.__name__, *member) for member in members.items())}</dl>']
    return "\n".join(parts)


def _members(module: ModuleType) -> dict[str, Any]:
    """What the module exports or, if it does not say, what it defines. Functions come before classes."""
    defined = (name for name, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__)
    members = {name: getattr(module, name) for name in getattr(module, "__all__", defined) if name[0] != "_"}
    return dict(sorted(members.items(), key=lambda member: not inspect.isfunction(member[1])))


def _entry(owner: str, name: str, value: Any) -> str:
    inner = ""
    if inspect.isclass(value):
        ours = (base for base in reversed(value.__mro__) if base.__module__.startswith("relaycore"))
        members = {key: each for base in ours for key, each in vars(base).items() if key[0] != "_"}
        kinds = (property, cached_property, classmethod, staticmethod)
        methods = {
            key: getattr(value, key) for key, m in members.items() if inspect.isfunction(m) or isinstance(m, kinds)
        }
        inner = f"<dl>{''.join(_entry(f'{owner}.{name}', *method) for method in methods.items())}</dl>"
    documented = callable(value) or isinstance(value, property | cached_property)
    about = _prose(value) if documented else f"<pre>{html.escape(str(value))}</pre>"
    heading = f"<code><b>{name}</b>{html.escape(_signature(value))}</code>"
    return f'<dt id="{owner}.{name}">{heading}</dt><dd>{about}{inner}</dd>'


def _signature(value: Any) -> str:
    """The arguments and their defaults. Their types and shapes are in the docstrings."""
    try:
        arguments = [each for name, each in inspect.signature(value).parameters.items() if name != "self"]
    except (TypeError, ValueError):  # a property, a constant or an exception
        return ""
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in arguments]))


def _prose(value: Any) -> str:
    text = value.__doc__ or ""
    if inspect.isclass(value) and text.startswith(f"{value.__name__}("):  # made up by dataclass or NamedTuple
        return ""
    return docstring_html(text)
