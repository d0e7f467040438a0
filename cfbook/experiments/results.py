"""Load a figure's runs, pick some out, and average them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from cfbook.experiments.figures import experiment
from cfbook.experiments.records import Record, solve_trial
from cfbook.experiments.storage import book_folder, figure_path, read_records
from cfbook.experiments.studies import FIRST_SEED, study
from cfbook.model.arrays import InputError, Vector


class Estimate(NamedTuple):
    """A mean, and the half-width of its 95% confidence interval."""

    mean: Any
    margin: Any

    def __format__(self, spec: str) -> str:
        return f"{self.mean:{spec}} ± {self.margin:{spec.lstrip('+')}}"


def estimate(values: ArrayLike) -> Estimate:
    """Average over the first axis, with Student's interval. One value has no interval: NaN."""
    values = np.asarray(values, dtype=float)
    count = len(values)
    if count < 2:
        mean = values[0] if count else np.nan
        return Estimate(mean, mean * np.nan)
    margin = stdtrit(count - 1, 0.975) * values.std(axis=0, ddof=1) / np.sqrt(count)
    return Estimate(values.mean(axis=0), margin)


class Results:
    """Some runs, in the order of their layouts, so that two methods' values pair up."""

    def __init__(self, records: Iterable[Record]) -> None:
        self.records = sorted(records, key=lambda record: record.trial.seed)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.records)

    def __len__(self) -> int:
        return len(self.records)

    def __repr__(self) -> str:
        return f"<Results of {len(self)} runs>"

    def select(
        self, method: str | None = None, *, layouts: int | None = None, **fields: Any
    ) -> "Results":
        """Return the runs of ``method``, on the first ``layouts``, with these trial fields."""
        fields |= {"method": method} if method else {}
        return Results(
            record
            for record in self
            if all(getattr(record.trial, name) == value for name, value in fields.items())
            and (layouts is None or record.trial.seed % FIRST_SEED < layouts)
        )

    def distinct(self, field: str) -> list[Any]:
        """Return the values that a trial field takes, in rising order."""
        return sorted({getattr(record.trial, field) for record in self})

    def values(self, measure: Callable[[Record], Any]) -> Vector:
        """Return ``measure`` of each run."""
        return np.array([measure(record) for record in self], dtype=float)

    def efficiency(self, *, idle_aps_awake: bool = False) -> Vector:
        """Return each run's efficiency, judged afresh. A run with no feasible point scores 0."""
        verdicts = (r.evaluation_awake if idle_aps_awake else r.evaluation for r in self)
        return np.array([v.ee_mbit_per_joule if v.feasible else 0.0 for v in verdicts])

    def cpu_seconds(self) -> Vector:
        """Return each run's processor time."""
        return self.values(lambda record: record.cpu_seconds)

    @property
    def failures(self) -> int:
        """How many runs found no feasible point."""
        return sum(not record.evaluation.feasible for record in self)

    def misjudged(self) -> Vector:
        """Return how far the judge now is from each stored efficiency, as a share of it.

        A changed verdict on feasibility counts as 1.
        """
        return self.values(lambda record: _change(record, record.evaluation))

    def drift(self) -> Vector:
        """Solve every run again, and return the same measure of the change."""
        return self.values(lambda record: _change(record, solve_trial(record.trial)))


def load(figure: int | str, folder: str | Path | None = None) -> Results:
    """Return the runs of a figure or study: the book's, or those of ``cfbook reproduce``."""
    study(figure) if isinstance(figure, str) else experiment(figure)
    path = figure_path(book_folder() if folder is None else Path(folder), figure)
    if not path.exists():
        raise InputError(f"there is no {path}: `cfbook reproduce {figure}` makes it")
    return Results(read_records(path))


def load_study(name: str, folder: str | Path | None = None) -> dict[str, Results]:
    """Return the runs of each variant of a study, under its label."""
    runs = load(name, folder)
    return {
        label: Results(r for r in runs if replace(r.trial, seed=FIRST_SEED) == variant.trial(0))
        for label, variant in study(name).variants.items()
    }


def _change(stored: Record, fresh: Any) -> float:
    if stored.feasible != fresh.feasible:
        return 1.0
    scale = max(abs(stored.ee_mbit_per_joule), 1e-3)
    return abs(fresh.ee_mbit_per_joule - stored.ee_mbit_per_joule) / scale
