"""Every public function documents its parameters, with an example that runs."""

import doctest
import inspect

import pytest

import covsim
from covsim.experiment import api as regions
from covsim.study import api as results

CLASSES = [regions.ConfidenceRegion, results.Results]
PUBLIC = {name: getattr(covsim, name) for name in covsim.__all__ if name.islower()} | {
    f"{owner.__name__}.{name}": member
    for owner in CLASSES
    for name, member in inspect.getmembers(owner, inspect.isfunction)
    if not name.startswith("_")
}


@pytest.mark.filterwarnings("ignore::covsim.CovsimWarning")
@pytest.mark.parametrize("name", PUBLIC)
def test_parameters_are_named_and_the_example_runs(name):
    function = PUBLIC[name]
    text = inspect.getdoc(function).partition(">>>")[0]
    assert [key for key in inspect.signature(function).parameters if key != "self" and key not in text] == []
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(function), {"__name__": "__main__"}, name, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE).run(example)
    assert outcome.attempted and not outcome.failed
