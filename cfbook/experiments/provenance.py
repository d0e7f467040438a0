"""Which command, software and machine made a run."""

import os
import platform
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

PACKAGES = ("cfbook", "numpy", "scipy", "cvxpy", "clarabel", "pyscipopt", "mosek", "joblib")


@dataclass(frozen=True, kw_only=True)
class Provenance:
    """The command, its date, the installed versions and the hardware of the worker."""

    command: str
    date: str
    versions: dict[str, str]
    hardware: dict[str, str | int]


@cache
def describe(command: str) -> Provenance:
    """Return the provenance of a run that this process makes for ``command``."""
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    hardware: dict[str, str | int] = {
        "processor": _processor(),
        "cores": os.cpu_count() or 1,
        "system": f"{platform.system()} {platform.machine()}",
    }
    date = datetime.now(UTC).date().isoformat()
    return Provenance(command=command, date=date, versions=versions, hardware=hardware)


def _processor() -> str:
    # On Linux, platform.processor() gives only the architecture.
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or "unknown"
