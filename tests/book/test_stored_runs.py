"""The runs in book/data are those that are defined, and today's code still gives them."""

import warnings

import pytest

import cfbook
from cfbook import experiments
from cfbook.experiments.provenance import code_digest

RENEW = "cfbook reproduce {0} --methods {1} --redo {1} --output book/data --no-plot"


@pytest.mark.parametrize("name", experiments.STUDIES)
def test_a_study_holds_exactly_the_runs_that_are_defined(name):
    results = experiments.load(name)
    assert {record.trial for record in results} == set(experiments.trials(name))
    assert results.misjudged().max() < 1e-6


@pytest.fixture(scope="module")
def stored():
    groups = {"figures": experiments.FIGURES, "studies": experiments.STUDIES}
    return {
        group: {record.trial: record for name in names for record in experiments.load(name)}
        for group, names in groups.items()
    }


@pytest.mark.parametrize("method", cfbook.METHODS)
@pytest.mark.parametrize(("group", "seconds"), [("figures", 20), ("studies", 2)])
def test_no_change_of_code_has_moved_a_stored_run(stored, group, seconds, method):
    runs = experiments.Results(stored[group].values()).select(method)
    renew = RENEW.format(group, method)
    stale = next(experiments.moved(runs, seconds), None)
    assert stale is None, f"{stale.trial} has moved. Renew the runs: {renew}"
    if any(record.code != code_digest(method) for record in runs):
        warnings.warn(
            f"{method} has changed, and only a sample was rerun. All: {renew}", stacklevel=1
        )
