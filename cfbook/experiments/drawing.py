"""Draw Figures 3 to 9 from their runs. The book and ``cfbook reproduce`` both use these."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cfbook import plots
from cfbook.experiments.figures import COMPARED, TINY, experiment
from cfbook.experiments.results import Results, estimate
from cfbook.model.arrays import Vector

EFFICIENCY = "efficiency (Mbit/J)"
# Sizes and parts of the power are not methods, so they keep clear of the methods' colours.
SIZE_COLOURS = ("#c2a500", "#4ac16d", "#21918c", "#3b528b", "#440154")
POWER_COLOURS = ("#dddddd", "#3b528b", "#e0c200", "#21918c")


def draw(figure: int, results: Results) -> Figure:
    """Return a figure, drawn from whichever of its runs ``results`` holds."""
    experiment(figure)
    drawings: dict[int, Callable[[Results], Figure]] = {
        3: lambda runs: convergence(runs, "sca", "cone program"),
        4: lambda runs: convergence(runs, "lcee", "Dinkelbach round"),
        5: run_time,
        6: reliability,
        7: rate_and_power,
        8: association,
        9: smoothing,
    }
    return drawings[figure](results)


def convergence(results: Results, family: str, unit: str) -> Figure:
    """Figures 3 and 4: the efficiency in a method's own model, and what P1 makes of its result."""
    figure, grid = plots.subplots(2, 2, size=(6.8, 5.8), sharey="row")
    sizes = sorted({(r.trial.aps, r.trial.users) for r in results} - {tuple(TINY.values())})
    optimum = results.select("exact").efficiency()
    for (top, bottom), method in zip(grid.T, (f"{family}-paper", family), strict=True):
        for (aps, users), colour in zip(sizes, SIZE_COLOURS, strict=False):
            runs = results.select(method, aps=aps, users=users)
            _progress(top, runs, method, colour, f"{aps} × {users}")
        tiny = results.select(method, **TINY)
        _progress(bottom, tiny, method, plots.method_style(method)["color"], method)
        if optimum.size:
            bottom.axhline(optimum.mean(), color="black", lw=1.2, label="optimum (exact)")
        top.set(title=method, xlabel=unit)
        bottom.set(title=f"{method}, 8 × 2", xlabel=unit)
        if len(tiny):
            bottom.legend(loc="lower right")
    for axes in grid[:, 0]:
        axes.set(ylabel=EFFICIENCY, ylim=(0, None))
    _legend(figure, grid[0], title="APs × users")
    return figure


def run_time(results: Results) -> Figure:
    """Figure 5."""
    figure, panels = _comparison(
        results, "users", lambda runs: runs.values(lambda r: r.cpu_seconds)
    )
    for axes in panels:
        axes.set(xlabel="users, $K$", yscale="log", xticks=results.distinct("users"))
    panels[0].set(ylabel="CPU time (s)")
    _legend(figure, panels)
    return figure


def reliability(results: Results) -> Figure:
    """Figure 6, with Baseline 2 under both ways of charging its idle APs."""
    field = "error_probability"
    figure, panels = _comparison(results, field, Results.efficiency)
    if len(runs := results.select("misocp-association")):
        style = plots.method_style("misocp-association")
        style |= {"linestyle": ":", "markerfacecolor": "white", "label": "Baseline 2, idle awake"}
        _curve(panels[1], runs, field, lambda some: some.efficiency(idle_aps_awake=True), style)
    for axes in panels:
        axes.set(xlabel=r"decoding error probability, $\epsilon$", xscale="log")
        axes.set_xticks(results.distinct(field))
        axes.minorticks_off()
    panels[0].set(ylabel=EFFICIENCY, ylim=(0, None))
    _legend(figure, panels)
    return figure


def rate_and_power(results: Results) -> Figure:
    """Figure 7. Runs with no feasible point are left out of the bars and counted in the labels."""
    figure, (rates, powers) = plots.subplots(1, 2, size=(6.8, 4.6), sharey=True)
    parts = ("fixed", "circuits", "amplifiers", "fronthaul traffic", "circuits of idle APs")
    labels = []
    for row, method in enumerate(_methods(results)):
        every = results.select(method)
        labels.append(method + (f"\n({every.failures} infeasible)" if every.failures else ""))
        runs = Results(record for record in every if record.evaluation.feasible)
        if not len(runs):
            continue
        rate = estimate(runs.values(lambda r: r.evaluation.se.sum()))
        rates.barh(
            row,
            rate.mean,
            xerr=rate.margin,
            color=plots.method_style(method)["color"],
            alpha=0.55 if method.endswith("-paper") else 1.0,
        )
        split = runs.values(lambda r: r.evaluation.power_w)
        amplifiers, circuits, ap_fixed, traffic, fronthaul_fixed = split.mean(axis=0)
        widths = np.array([ap_fixed + fronthaul_fixed, circuits, amplifiers, traffic])
        lefts = widths.cumsum() - widths
        for part, width, left, colour in zip(parts, widths, lefts, POWER_COLOURS, strict=False):
            powers.barh(row, width, left=left, color=colour, label=part)
        total = estimate(split.sum(axis=1))
        if method in ("misocp-association", "apg-sum-se"):
            idle = runs.values(lambda r: r.evaluation_awake.power_w.total).mean() - total.mean
            powers.barh(
                row,
                idle,
                left=total.mean,
                fill=False,
                hatch="////",
                lw=0.5,
                edgecolor=POWER_COLOURS[1],
                label=parts[-1],
            )
        powers.errorbar(total.mean, row, xerr=total.margin, color="black")
    rates.set(xlabel="sum rate (bit/s/Hz)", yticks=range(len(labels)), yticklabels=labels)
    rates.invert_yaxis()
    powers.set(xlabel="power (W)")
    for axes in (rates, powers):
        axes.grid(False, axis="y")
    _legend(figure, [powers])
    return figure


def association(results: Results, seed: int = 0) -> Figure:
    """Figure 8: every method's allocation on one small layout."""
    runs = results.select(seed=seed)
    figure, grid = plots.subplots(4, 3, size=(6.8, 5.6), sharex=True, sharey=True)
    methods = _methods(runs)
    for axes, method in zip(grid.flat, methods, strict=False):
        (record,) = runs.select(method)
        verdict = record.evaluation
        plots.draw_allocation(axes, record.theta, colourbar=False)
        outcome = f"{verdict.ee_mbit_per_joule:.2f} Mbit/J" if verdict.feasible else "infeasible"
        axes.set_title(f"{method}\n{outcome}", fontsize=9)
        axes.set(xticks=range(record.trial.aps), yticks=range(record.trial.users))
        axes.label_outer()
    for axes in grid.flat[len(methods) :]:
        axes.set_axis_off()
    if methods:
        label = "share of the AP's power budget"
        figure.colorbar(grid[0, 0].images[0], ax=grid, label=label, shrink=0.7, aspect=30)
    return figure


def smoothing(results: Results) -> Figure:
    """Figure 9: the efficiency under P1, and the smoothed one that the method itself saw."""
    figure, grid = plots.subplots(2, 2, size=(6.8, 6.0), sharex=True, sharey=True)
    deltas = sorted({delta for pair in results.distinct("deltas") for delta in pair})
    labels = [f"$10^{{{np.log10(delta):.0f}}}$" for delta in deltas]
    measures: dict[str, Callable[[Results], Vector]] = {
        "true": Results.efficiency,
        "smoothed": lambda runs: runs.values(lambda record: record.progress[-1]),
    }
    for row, method in zip(grid, ("lcee-paper", "lcee"), strict=True):
        for axes, (name, measure) in zip(row, measures.items(), strict=True):
            runs = results.select(method)
            cells = [
                [estimate(measure(runs.select(deltas=(x, y)))) for x in deltas] for y in deltas
            ]
            means = np.array(cells)[..., 0]
            image = axes.imshow(means, origin="lower", vmin=5, vmax=25, aspect="auto")
            for (y, x), mean in np.ndenumerate(means if len(runs) else means[:0]):
                text = f"{cells[y][x]:.1f}".replace(" ± ", "\n±").removesuffix("\n±nan")
                colour = "black" if mean > 16 else "white"
                axes.text(x, y, text, ha="center", va="center", size=8, color=colour)
            axes.set(title=f"{method}: {name}", xlabel=r"$\delta_1$ (links)")
            axes.set(ylabel=r"$\delta_2$ (APs)")
            axes.set_xticks(range(len(deltas)), labels)
            axes.set_yticks(range(len(deltas)), labels)
            axes.grid(False)
            axes.label_outer()
    figure.colorbar(image, ax=grid, label=EFFICIENCY, shrink=0.7, aspect=30, extend="both")
    return figure


def _methods(results: Results) -> list[str]:
    present = results.distinct("method")
    return [method for method in ("exact", *COMPARED) if method in present]


def _progress(axes: Axes, runs: Results, method: str, colour: str, label: str) -> None:
    """Draw the mean progress, then a marker for the result. A run that ended keeps its value."""
    if not len(runs):
        return
    longest = max(len(record.progress) for record in runs)
    padded = [np.pad(r.progress, (0, longest - len(r.progress)), "edge") * r.feasible for r in runs]
    mean, margin = estimate(padded)
    steps = np.arange(1, longest + 1)
    axes.plot(steps, mean, color=colour, label=label)
    axes.fill_between(steps, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0)
    result, style = estimate(runs.efficiency()), plots.method_style(method)
    style |= {"color": colour, "label": None}
    axes.errorbar(1.06 * longest, result.mean, result.margin, elinewidth=1, **style)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _comparison(
    results: Results, field: str, measure: Callable[[Results], Vector]
) -> tuple[Figure, Any]:
    """Draw the fast methods on all their layouts, then every method on the layouts of the slow."""
    figure, panels = plots.subplots(1, 2, size=(6.8, 4.9), sharey=True)
    methods = _methods(results)
    counts = {method: len(results.select(method).distinct("seed")) for method in methods}
    fast = [method for method in methods if counts[method] == max(counts.values())]
    for axes, chosen in zip(panels, (fast, methods), strict=True):
        layouts = min((counts[method] for method in chosen), default=0)
        for method in chosen:
            runs = results.select(method, layouts=layouts)
            _curve(axes, runs, field, measure, plots.method_style(method))
        share = "all" if chosen == methods else f"{len(chosen)} of {len(methods)}"
        axes.set(title=f"{share} methods, {layouts} layouts")
    return figure, panels


def _curve(
    axes: Axes,
    runs: Results,
    field: str,
    measure: Callable[[Results], Vector],
    style: dict[str, Any],
) -> None:
    positions = runs.distinct(field)
    means, margins = np.transpose([estimate(measure(runs.select(**{field: x}))) for x in positions])
    axes.plot(positions, means, linewidth=1.4, **style)
    # On a logarithmic axis, an interval must stop short of zero.
    below = np.minimum(margins, 0.9 * means)
    axes.vlines(positions, means - below, means + margins, style["color"], linewidth=0.8)


def _legend(figure: Figure, panels: Any, title: str | None = None) -> None:
    entries: dict[str, Any] = {}
    for axes in reversed(panels):
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    columns = len(entries) if title else 3
    if entries:
        figure.legend(
            entries.values(),
            entries,
            loc="outside upper center" if title else "outside lower center",
            ncols=columns,
            title=title,
        )
