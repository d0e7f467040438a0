"""A study's results as a table, with 95% intervals. A run with no feasible point scores 0."""

from collections.abc import Mapping

from cfbook.experiments.results import Estimate, Results, estimate
from cfbook.experiments.studies import OURS, PRINTED
from cfbook.page import table


def difference(runs: Results, reference: Results) -> Estimate:
    """Return the Mbit/J that ``runs`` gain on ``reference``, paired by layout."""
    theirs = dict(zip(reference.distinct("seed"), reference.efficiency(), strict=True))
    ours = zip(runs.distinct("seed"), runs.efficiency(), strict=True)
    return estimate([value - theirs[seed] for seed, value in ours if seed in theirs])


def study_table(variants: Mapping[str, Results], caption: str = "") -> None:
    """Show each variant's efficiency, and what it gains on the first."""
    first = next(iter(variants.values()))
    rows = [
        [
            label,
            shown(estimate(runs.efficiency())),
            "" if runs is first else shown(difference(runs, first), "+z.2f"),
            f"{len(runs) - runs.failures} of {len(runs)}",
            f"{runs.cpu_seconds().mean():.2f}",
        ]
        for label, runs in variants.items()
        if len(runs)
    ]
    table(["Variant", "Mbit/J", "Against the first", "Feasible", "CPU s"], rows, caption)


def ablation_table(variants: Mapping[str, Results], caption: str = "") -> None:
    """Show what each change of an ``ablation`` does to the efficiency and to the CPU time."""

    def effect(label: str, base: str) -> list[str]:
        runs, reference = variants[label], variants[base]
        slower = runs.cpu_seconds().mean() / reference.cpu_seconds().mean()
        failed = f", {runs.failures} infeasible" if runs.failures else ""
        return [shown(difference(runs, reference), "+z.2f") + failed, f"×{slower:.1f}"]

    changes = [label[2:] for label in variants if label.startswith("+ ")]
    rows = [[name, *effect(f"+ {name}", PRINTED), *effect(f"− {name}", OURS)] for name in changes]
    table(["Change", "Added alone, Mbit/J", "Time", "Removed alone, Mbit/J", "Time"], rows, caption)


def shown(value: Estimate, spec: str = ".2f") -> str:
    """Format an estimate for a page: with a true minus sign, and never split across lines."""
    return format(value, spec).removesuffix(" ± nan").replace(" ", "\u00a0").replace("-", "−")
