"""Filling the templates."""

import functools
import re
from pathlib import Path
from typing import Any

import jinja2

from stan_directional.codegen.declarations import as_arrays, declared, needed_by, sliced
from stan_directional.version import __version__

_PACKAGE = Path(__file__).parents[1]
# A wheel has stan/ and templates/ inside the package; a checkout has them beside it.
_ROOT = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent


def stan_functions(*names: str) -> str:
    """The text of the named files in stan/, without their notes on what else to include."""
    paths = (_ROOT / "stan" / f"{name}.stanfunctions" for name in names)
    return "\n".join(re.sub(r"\A// Needs .*\n\n", "", path.read_text("utf-8")) for path in paths)


def render(template: str, **options: Any) -> str:
    """A filled template, without trailing spaces or runs of blank lines."""
    text = _environment().get_template(template).render(options)
    return re.sub(r"\n{3,}", "\n\n", re.sub(r" +\n", "\n", text)).strip() + "\n"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_ROOT / "templates"),
        autoescape=jinja2.select_autoescape(["html.j2"]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(stan_functions=stan_functions, version=__version__)
    for function in (declared, as_arrays, needed_by, sliced):
        environment.filters[function.__name__] = function
    return environment
