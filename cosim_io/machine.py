"""What this computer has."""

import os


def usable_cores() -> int:
    """Those that this process may run on, which a cluster's scheduler or `taskset` limits."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def installed_version(package: str, missing: str = "not installed") -> str:
    from importlib import metadata  # Too slow to import for `psilink --help`.

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # run_cosim.py works from a checkout, too.
        return missing
