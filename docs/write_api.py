"""Write api.md from the public names' signatures and docstrings: `python docs/write_api.py`."""

import inspect
import re
import textwrap
from pathlib import Path

import stan_directional as sd
from stan_directional.models.base import Model
from stan_directional.responses import Response

PAGE = Path(__file__).with_name("api.md")
HEAD = """# API reference

Every public name, after `import stan_directional as sd`. `docs/write_api.py` writes this page from
the docstrings.
"""


def call(name, thing):
    plain = inspect.Parameter.empty
    own = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    signature = inspect.Signature([p.replace(annotation=plain) for p in own])
    return textwrap.fill(f"{name}{signature}", 100, subsequent_indent="    ")


def prose(thing):
    """The docstring, with its NumPy-style sections as lists."""
    text, *sections = re.split(r"\n+\w+\n-{4,}\n", inspect.getdoc(thing).replace("``", "`"))
    for section in sections:
        text += "\n"
        for names, meaning in re.findall(r"^(\S.*)\n((?: +.*\n?)+)", section, re.MULTILINE):
            item = f"- `{names}`: {' '.join(meaning.split())}"
            text += "\n" + textwrap.fill(item, 100, subsequent_indent="  ")
    return text


def entry(name, thing):
    is_call = callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception))
    code = f"```\n{call(name, thing)}\n```\n\n" if is_call else ""
    return f"### {name}\n\n{code}{prose(thing)}\n"


def members(owner, without=object):
    found = inspect.getmembers(owner, lambda x: inspect.isroutine(x) or hasattr(x, "__get__"))
    return [(name, x) for name, x in found if name[0] != "_" and not hasattr(without, name)]


def of_kind(kind):
    found = ((name, getattr(sd, name)) for name in sd.__all__)
    return [(name, x) for name, x in found if inspect.isclass(x) and issubclass(x, kind)]


def parts():
    yield HEAD
    yield "## Responses\n"
    yield from (entry(f"sd.{name}", x) for name, x in of_kind(Response))
    yield from (entry(f"response.{name}", x) for name, x in members(sd.Angle))
    yield "## Models\n"
    for name, family in of_kind(Model):
        yield entry(f"sd.{name}", family)
        yield from (entry(f"{name}.{method}", x) for method, x in members(family, Model))
    yield "## Every model\n"
    yield from (entry(f"model.{name}", x) for name, x in members(Model))
    yield "## Functions\n"
    functions = [name for name in sd.__all__ if inspect.isfunction(getattr(sd, name))]
    yield from (entry(f"sd.{name}", getattr(sd, name)) for name in functions)
    for title, module in {"Plots": "plot", "Priors": "priors", "Distributions": "stats"}.items():
        yield f"## {title}\n"
        for name in getattr(sd, module).__all__:
            yield entry(f"sd.{module}.{name}", thing := getattr(getattr(sd, module), name))
            if module == "stats":
                calls = (call(m, x) if callable(x) else m for m, x in members(thing))
                yield textwrap.fill(f"It has `{'`, `'.join(calls)}`.", 100) + "\n"
    yield "## Errors and warnings\n"
    yield from (entry(f"sd.{name}", x) for name, x in of_kind(Exception))


if __name__ == "__main__":
    PAGE.write_text("\n".join(parts()), "utf-8")
