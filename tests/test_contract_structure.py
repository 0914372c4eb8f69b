"""What every family must refuse, and the rules of the package's structure."""

import ast
import dataclasses
import itertools
import unicodedata

import jinja2
import pytest

import stan_directional as sd
from contract_cases import (
    CASES,
    FORMS,
)
from contract_tools import (
    CALLS,
    built,
    each,
)
from helpers import ROOT
from recorded_cases import RECORDS
from stan_directional import families
from stan_directional.codegen import render
from stan_directional.combinations import Feature
from stan_directional.engines import processes

PACKAGE = ROOT / "stan_directional"

# What is refused


def test_every_feature_is_asked_for():
    elsewhere = {Feature.UNIFORM, Feature.MEANS}  # in test_uniform.py and test_fixed_means.py
    assert {*CALLS, *itertools.chain(*FORMS.values(), *RECORDS.values()), *elsewhere} == set(
        Feature
    )


def _unsupported():
    for case, form in itertools.product(CASES, FORMS):
        if objections := case.objections(*FORMS[form]):
            yield pytest.param(case, form, None, objections, id=f"{case}-{form}")
            continue
        for feature in CALLS:
            if objections := case.objections(*FORMS[form], feature):
                yield pytest.param(
                    case, form, feature, objections, id=f"{case}-{form}-{feature.name}"
                )


@pytest.mark.parametrize(("case", "form", "feature", "objections"), list(_unsupported()))
def test_what_does_not_combine_is_refused_by_name(case, form, feature, objections, monkeypatch):
    monkeypatch.setattr(render, "render", lambda *_, **__: pytest.fail("a program was written"))
    monkeypatch.setattr(processes, "run", lambda *_, **__: pytest.fail("chains were started"))
    with pytest.raises(sd.InputError) as refusal:
        CALLS[feature](built(case, form)) if feature else case.model(form)
    message = str(refusal.value)
    assert case.profile.title in message
    assert any(all(named.value in message for named in own) for own in objections), message
    remedies = [*case.profile.lacks.values(), *case.profile.clashes().values()]
    assert message.endswith(tuple(remedies)), message


@each()
def test_a_models_fields_cannot_be_assigned(case, form):
    model = built(case, form)
    for name in [*(field.name for field in dataclasses.fields(model)), "components", "priors"]:
        with pytest.raises(AttributeError):
            setattr(model, name, None)
        with pytest.raises(AttributeError):
            delattr(model, name)


# The structure


def letters(text):
    """Without case, accents, spaces or punctuation, so that any spelling of a name is found."""
    return "".join(c for c in unicodedata.normalize("NFD", text.lower()) if c.isalpha())


def test_the_engines_name_no_family():
    names = set()
    for name, family in families.registered().items():
        folder = family.__module__.removeprefix(families.__name__).split(".")[1]
        names |= set(map(letters, [name, family.profile.title, family.profile.command, folder]))
    paths = list((PACKAGE / "engines").rglob("*.py"))
    assert paths
    for path in paths:
        words = [path.stem, *path.read_text("utf-8").replace("_", " ").replace(".", " ").split()]
        words = list(filter(None, map(letters, words)))
        starts = set(itertools.accumulate(map(len, words), initial=0))
        text = "".join(words)
        assert [name for name in names if any(text.startswith(name, i) for i in starts)] == [], path


@pytest.mark.parametrize("folder", ["codegen", "fitting", "states", "terms", "observation"])
def test_programs_are_written_without_regular_expressions(folder):
    imported = set()
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    assert imported
    assert not imported & {"re", "regex"}


def test_no_template_rewrites_stan():
    paths = list((ROOT / "templates").rglob("*.stan.j2"))
    assert paths
    for path in paths:
        tree = jinja2.Environment().parse(path.read_text("utf-8"))
        assert "replace" not in {node.name for node in tree.find_all(jinja2.nodes.Filter)}, path
        assert "replace" not in {node.attr for node in tree.find_all(jinja2.nodes.Getattr)}, path
