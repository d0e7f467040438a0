"""What each of our changes to LCEE-max earns, and how much each fault of Algorithm 2 matters."""

from cfbook.experiments.studies import Options, Study, Variant, ablation
from cfbook.solvers.lcee import IMPROVED, PAPER

CHANGES = {
    "shrinking δ": "deltas",
    "warm ϑ": "warm_efficiency",
    "step size per AP": "steps_per_ap first_step",
    "remembered steps": "step_growth",
    "mild penalties": "qos_weight fronthaul_weight violation_tolerance most_penalty_rounds",
    "loose tolerances": "tolerance relative_tolerance most_iterations",
    "stop at a fall": "stop_at_fall",
    "second look": "second_look",
}
UNDO = {label: {n: getattr(PAPER, n) for n in names.split()} for label, names in CHANGES.items()}
THIN: Options = {"fronthaul_capacity": 4}
FEW_PILOTS: Options = {"antennas": 8, "pilot_length": 3, "min_se": 0.5}
INGREDIENTS: dict[str, Options] = {
    "everything": {},
    "no ranking": {"ranked": False},
    "no swaps": {"swaps": False},
    "no relinking": {"relinking": False},
    "no handovers": {"handovers": 0},
    "patience of one": {"patience": 1},
}


def _paper(parameters: Options, **changes: object) -> Variant:
    return Variant("lcee", {"settings": vars(PAPER) | changes}, parameters)


def _search(parameters: Options, aps: int, users: int) -> dict[str, Variant]:
    return {
        label: Variant("search", {"settings": settings}, parameters, aps, users)
        for label, settings in INGREDIENTS.items()
    } | {"lcee alone": Variant("lcee", {}, parameters, aps, users)}


_ABLATION = {
    label: Variant("lcee", {"settings": vars(IMPROVED) | dict(variant.options)})
    for label, variant in ablation(Variant("lcee"), UNDO).items()
} | {"shrinking δ and warm ϑ": _paper({}, deltas=IMPROVED.deltas, warm_efficiency=True)}
_SECOND_LOOK = {
    f"{name}, {label}": Variant("lcee", {"settings": {"second_look": on}}, parameters, 16, 8)
    for name, parameters in {"thin fronthaul": THIN, "few pilots": FEW_PILOTS}.items()
    for label, on in (("without", False), ("with", True))
}
_FALLS = {
    f"{limit}, {label}": Variant(
        "lcee", {"settings": {"stop_at_fall": on}}, {"fronthaul_capacity": limit}
    )
    for limit in (15, 8)
    for label, on in (("without", False), ("with", True))
}
_LOOPS = {
    f"{limit}, {label}": _paper(parameters, printed_loops=printed)
    for limit, parameters in ((40, {}), (10, {"fronthaul_capacity": 10}))
    for label, printed in (("printed", True), ("corrected", False))
}
_SILENCE = {
    "printed loops": _paper({}, printed_loops=True),
    "corrected loops": _paper({}),
    "revived": _paper({}, revive=True),
    "no shared pilot": _paper({"antennas": 16, "pilot_length": 12}),
}
STUDIES = {
    "lcee-ablation": Study("Our changes to LCEE-max, one at a time", _ABLATION, 12),
    "lcee-second-look": Study("The second look, away from the defaults", _SECOND_LOOK, 16),
    "lcee-falls": Study("Stopping at a fall, on tight fronthauls", _FALLS, 30),
    "lcee-loops": Study("Algorithm 2's loops at two fronthaul limits", _LOOPS, 12),
    "lcee-silence": Study("Users whom the penalty cannot bring back", _SILENCE, 30),
    "search-ablation": Study("The ingredients of search", _search({}, 40, 12), 20),
    "search-thin": Study("The ingredients of search, on a thin fronthaul", _search(THIN, 16, 8), 8),
}
