"""Every public docstring stands alone, and its example runs."""

import doctest
import inspect
import re
import warnings

import jax
import numpy as np
import pytest

import uwbjax as uwb


def public_objects(module):
    """The functions and classes that a module exports, and those of its public modules."""
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from public_objects(value)
        elif callable(value):
            yield f"{module.__name__}.{name}", value


def public_methods(name, value):
    """Of a class, those that this package defines, inherited ones too."""
    for owner in value.__mro__ if inspect.isclass(value) else ():
        if owner.__module__.startswith("uwbjax"):
            for attribute, member in vars(owner).items():
                is_method = callable(member) or isinstance(member, classmethod | property)
                if is_method and not attribute.startswith("_"):
                    yield f"{name}.{attribute}", getattr(value, attribute)


PUBLIC = dict(public_objects(uwb))
METHODS = dict(method for item in PUBLIC.items() for method in public_methods(*item))
EXAMPLES = {
    name: inspect.cleandoc(value.__doc__)
    for name, value in (PUBLIC | METHODS).items()
    if ">>>" in (value.__doc__ or "")
}


def failures_of(name, docstring):
    """The report of doctest; empty if the examples print what they say."""
    names = {"uwb": uwb, "np": np, "jax": jax}
    example = doctest.DocTestParser().get_doctest(docstring, names, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    with warnings.catch_warnings():
        warnings.simplefilter("default", uwb.UwbWarning)  # as a user has them
        doctest.DocTestRunner(verbose=False, optionflags=flags).run(example, out=report.append)
    return "".join(report)


def omissions_of(value):
    """The sections, and the arguments, that a docstring leaves out."""
    text = inspect.cleandoc(value.__doc__ or "")
    is_class = inspect.isclass(value)
    is_exception = is_class and issubclass(value, Exception)
    arguments = [] if is_exception else list(inspect.signature(value).parameters)
    sections = {"Example": r"^Examples?:\n(.*\n)*?\s+>>> "}
    if arguments:
        sections["Args"] = r"^(Args|Attributes):$" if is_class else r"^Args:$"
    if not is_class:
        sections["Returns"] = r"^(Returns|Yields):$"
    entries = {f"argument {name}": rf"^    (\w+, )*\**{name}(, \w+)*:" for name in arguments}
    wanted = sections | entries
    return [what for what, pattern in wanted.items() if not re.search(pattern, text, re.MULTILINE)]


def marks_of(name):
    """Each of these quadratures takes seconds to compile."""
    slow = ("gain_sum", "shot_noise", "tap_cf", "required", "outage", "fade_margin")
    slow += ("energy_laplace", "rake_error", "detectable_covariance", "detectable_variance")
    is_slow = name.startswith(tuple(f"uwbjax.theory.{start}" for start in slow))
    return [pytest.mark.study] if is_slow else []


@pytest.mark.parametrize("name", [pytest.param(name, marks=marks_of(name)) for name in EXAMPLES])
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if failures := failures_of(name, EXAMPLES[name]):
        pytest.fail(failures, pytrace=False)


def test_a_wrong_example_and_a_bare_docstring_are_noticed():
    def bare(channel):
        """Var H."""

    assert "Expected" in failures_of("wrong", ">>> uwb.preset('cm3').ray_decay\n8.0")
    assert omissions_of(bare) == ["Example", "Args", "Returns", "argument channel"]
    assert {"uwbjax.preset", "uwbjax.theory.rake_mean", "uwbjax.simulate.taps"} <= PUBLIC.keys()


@pytest.mark.study
def test_every_public_docstring_is_complete():
    omissions = {name: omissions_of(value) for name, value in PUBLIC.items()}
    lines = [f"{name} lacks {', '.join(parts)}" for name, parts in omissions.items() if parts]
    if lines:
        pytest.fail("\n".join(lines), pytrace=False)
