"""What `help` and `repr` show of each model."""

import doctest
import inspect
import pydoc
import re
from typing import get_type_hints

import numpy as np
import pytest

import mfpipe
from mfpipe.registry import MODELS
from tests.samples import dataset, published

every_model = pytest.mark.parametrize("kind", MODELS)


def undocumented(function):
    """The arguments that have no entry under "Parameters"."""
    section = (inspect.getdoc(function) or "").partition("Parameters\n----------\n")[2]
    headings = " ".join(re.findall(r"^\w.*", section.partition("\n\n")[0], re.MULTILINE))
    return set(inspect.signature(function).parameters) - {"self", *re.findall(r"\w+", headings)}


@every_model
def test_help_opens_with_a_plain_signature(kind):
    model = MODELS[kind].load()
    text = pydoc.render_doc(model, renderer=pydoc.plaintext)
    opening = next(line for line in text.splitlines() if f"{model.__name__}(data" in line)
    assert len(opening) < 400
    assert "__init__(self, data, " in text
    assert "Annotated" not in text and "Validator" not in text


@every_model
def test_the_plain_signature_has_the_arguments_of_the_source(kind):
    constructor = MODELS[kind].load().__init__
    source = inspect.unwrap(constructor)
    shown, written = (
        [(p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()]
        for function in (constructor, source)
    )
    assert shown == written
    assert get_type_hints(constructor) == get_type_hints(source)


@every_model
def test_help_explains_every_argument(kind):
    assert undocumented(MODELS[kind].load()) == set()


@every_model
def test_help_explains_the_methods(kind):
    model = MODELS[kind].load()
    for name in ("fit", "estimate", "nowcast", "sample", "project"):
        method = getattr(model, name)
        assert undocumented(method) == set(), name
        assert "Returns\n-------" in inspect.getdoc(method), name


@pytest.mark.slow
@every_model
def test_the_example_runs(kind):
    model = MODELS[kind].load()
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(model), {}, kind, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.fixture
def data():
    gdp, x, y = np.exp(np.random.default_rng(0).normal(0, 0.01, (3, 120)).cumsum(axis=1))
    return dataset({"GDP": published(gdp), "x": x, "y": y}, "QMM")


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "accounts"])
def test_repr_says_what_the_model_is(kind, data):
    model = MODELS[kind].load()(data, target="GDP")
    assert repr(model) == (
        f"<{model.label}: target GDP; 3 series (2 monthly, 1 quarterly); 2000-01 to 2009-12>"
    )


def test_repr_of_the_accounts():
    data = mfpipe.bundled("us_accounts")
    model = mfpipe.Accounts(data)
    assert repr(model).startswith(f"<{model.label}: ")
    assert f"; {data.sizes['series']} series (" in repr(model)


def test_repr_without_a_target(data):
    assert ": no target; 3 series" in repr(mfpipe.DailyIndex(data))


def test_repr_before_the_constructor_has_run():
    assert "MFVAR object" in repr(object.__new__(mfpipe.MFVAR))
