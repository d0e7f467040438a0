"""Draw Figures 3 to 9 from their runs. The book and ``cfbook reproduce`` both use these."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cfbook import plots
from cfbook.experiments.figures import BASELINES, COMPARED, PROPOSED, TINY, experiment
from cfbook.experiments.results import Results, estimate
from cfbook.model.arrays import Vector

EFFICIENCY = "efficiency (Mbit/J)"
NO_SLEEP = ("misocp-association", "apg-full", "apg-sum-se")  # their idle APs are billed as awake
# Sizes keep clear of the methods' colours, and power is always grey.
SIZE_COLOURS = ("#c2a500", "#4ac16d", "#21918c", "#3b528b", "#440154")
POWER_COLOURS = ("#d0d0d0", "#707070", "#111111", "#aaaaaa")
POWER_SCALE = LinearSegmentedColormap.from_list("power", ["#d0d0d0", "black"])
_APART = {"wspace": 0.09}  # or the tick labels of neighbouring panels run together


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
    figure, grid = plots.subplots(2, 2, size=(6.8, 6), sharey="row", gridspec_kw={"hspace": 0.08})
    sizes = sorted({(r.trial.aps, r.trial.users) for r in results} - {tuple(TINY.values())})
    optimum = results.select("exact").efficiency()
    for (top, bottom), method in zip(grid.T, (f"{family}-paper", family), strict=True):
        for (aps, users), colour in zip(sizes, SIZE_COLOURS, strict=False):
            runs = results.select(method, aps=aps, users=users)
            _progress(top, runs, method, colour, f"{aps} × {users}")
        tiny = results.select(method, **TINY)
        _progress(bottom, tiny, method, plots.method_style(method)["color"], method)
        if optimum.size:
            bottom.axhline(optimum.mean(), color="black", lw=1.2, label="Baseline 1")
        top.set(title=method, xlabel=unit)
        bottom.set(title=f"{method}, 8 × 2", xlabel=unit)
        if len(tiny):
            bottom.legend(loc="lower right")
    for axes in grid[:, 0]:
        axes.set(ylabel=EFFICIENCY, ylim=(0, None))
    _legend(figure, grid[0], loc="outside upper center", ncols=5, title="APs × users")
    return figure


def run_time(results: Results) -> Figure:
    """Figure 5."""
    figure, panels = _comparison(results, "users", Results.cpu_seconds)
    for axes in panels:
        axes.set(xlabel="users, $K$", yscale="log", xticks=results.distinct("users"))
    panels[0].set(ylabel="CPU time (s)")
    return figure


def reliability(results: Results) -> Figure:
    """Figure 6."""
    figure, panels = _comparison(results, "error_probability", _billed)
    for axes in panels:
        axes.set(xlabel=r"error probability, $\epsilon$", xscale="log")
        axes.set_xticks(results.distinct("error_probability"))
        axes.minorticks_off()
    panels[0].set(ylabel=EFFICIENCY, ylim=(0, None))
    return figure


def rate_and_power(results: Results) -> Figure:
    """Figure 7. Runs with no feasible point are left out of the bars and counted in the labels."""
    figure, (rates, powers) = plots.subplots(1, 2, size=(6.8, 4.6), sharey=True, gridspec_kw=_APART)
    parts = ("fixed", "circuits", "fronthaul traffic", "amplifiers", "circuits of idle APs")
    labels = []
    for row, method in enumerate(_methods(results)):
        every = results.select(method)
        labels.append(
            _name(method) + (f"\n({every.failures} infeasible)" if every.failures else "")
        )
        runs = Results(record for record in every if record.evaluation.feasible)
        if not len(runs):
            continue
        rate = estimate(runs.values(lambda r: r.evaluation.se.sum()))
        colour, solid = plots.method_style(method)["color"], not method.endswith("-paper")
        rates.barh(row, rate.mean, 0.7, xerr=rate.margin, fc=colour, ec=colour, lw=1.4, fill=solid)
        split = runs.values(lambda r: r.evaluation.power_w)
        amplifiers, circuits, ap_fixed, traffic, fronthaul_fixed = split.mean(axis=0)
        widths = np.array([ap_fixed + fronthaul_fixed, circuits, traffic, amplifiers])
        lefts = widths.cumsum() - widths
        for part, width, left, colour in zip(parts, widths, lefts, POWER_COLOURS, strict=False):
            powers.barh(row, width, left=left, color=colour, label=part)
        total = split.sum(axis=1)
        if method in NO_SLEEP:
            total = runs.values(lambda r: r.evaluation_awake.power_w.total)
            hatched: dict[str, Any] = {"fill": False, "hatch": "////", "lw": 0.5, "ec": "#555555"}
            idle = total.mean() - widths.sum()
            powers.barh(row, idle, left=widths.sum(), label=parts[-1], **hatched)
        powers.errorbar(total.mean(), row, xerr=estimate(total).margin, color="black")
    rates.set(xlabel="sum rate (bit/s/Hz)", yticks=range(len(labels)), yticklabels=labels)
    rates.invert_yaxis()
    powers.set(xlabel="power (W)")
    for axes in (rates, powers):
        axes.grid(False, axis="y")
    _legend(figure, [powers], loc="outside lower center", ncols=3)
    return figure


def association(results: Results, seed: int = 0) -> Figure:
    """Figure 8: every method's allocation on one small layout."""
    runs = results.select(seed=seed)
    figure, grid = plots.subplots(3, 4, size=(6.8, 4.4), sharex=True, sharey=True)
    methods = _methods(runs)
    for axes, method in zip(grid.flat, methods, strict=False):
        (record,) = runs.select(method)
        plots.draw_allocation(axes, record.theta, colourbar=False)
        axes.images[0].set_cmap(POWER_SCALE)
        (value,) = _billed(runs.select(method))
        outcome = f"{value:.2f} Mbit/J" if value else "infeasible"
        axes.set_title(f"{_name(method)}\n{outcome}", fontsize=9)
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
            # One hue, so that stronger still means higher when dark mode inverts the figure.
            image = axes.imshow(means, "Blues", origin="lower", vmin=9, vmax=25, aspect="auto")
            for (y, x), mean in np.ndenumerate(means if len(runs) else means[:0]):
                text = f"{cells[y][x]:.1f}".replace(" ± ", "\n±").removesuffix("\n±nan")
                colour = "white" if mean > 20 else "black"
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


def _name(method: str) -> str:
    return str(plots.method_style(method)["label"])


def _billed(runs: Results) -> Vector:
    return runs.efficiency(idle_aps_awake=runs.distinct("method")[0] in NO_SLEEP)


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
    """Draw each method once: the algorithms on the left, and the baselines on the right."""
    figure, panels = plots.subplots(1, 2, size=(6.8, 4.6), sharey=True, gridspec_kw=_APART)
    groups = {"algorithms": PROPOSED, "baselines": BASELINES}
    for axes, (title, methods) in zip(panels, groups.items(), strict=True):
        axes.set(title=title)
        for method in (method for method in methods if method in _methods(results)):
            runs, style = results.select(method), plots.method_style(method)
            if (layouts := len(runs.distinct("seed"))) < len(results.distinct("seed")):
                style["label"] += f" ({layouts} layouts)"
            x = runs.distinct(field)
            means, margins = np.transpose([estimate(measure(runs.select(**{field: v}))) for v in x])
            axes.plot(x, means, linewidth=1.4, **style)
            # On a logarithmic axis, an interval must stop short of zero.
            below = np.minimum(margins, 0.9 * means)
            axes.vlines(x, means - below, means + margins, style["color"], linewidth=0.8)
        if axes.has_data():
            axes.legend(loc="upper left", bbox_to_anchor=(0, -0.24), labelspacing=0.3)
    return figure, panels


def _legend(figure: Figure, panels: Any, **placement: Any) -> None:
    entries: dict[str, Any] = {}
    for axes in reversed(panels):
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(entries.values(), entries, columnspacing=1, handlelength=1.4, **placement)
