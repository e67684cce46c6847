"""python -m bench [SECTION ...] prints each ratio to a peer, as Markdown tables."""

import argparse
import importlib
import os
import platform
from pathlib import Path

# Where these are set, they hold a current OpenBLAS to an old kernel, which is unfair to NumPy.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)

SECTIONS = (
    "kernels",
    "native",
    "bands",
    "claims",
    "tests",
    "jobs",
    "threads",
    "scaling",
    "regression",
    "studies",
    "files",
    "c_calls",
)
ON_REQUEST = (
    "levels",  # measures coverage, not speed
    "small_samples",  # measures the coverage of sandwiches, and the level of their joint tests
    "other_models",  # measures the coverage of other libraries' fits
    "remedies",  # measures the coverage before and after the remedy that a caution offers
    "boundary",  # measures the coverage of fits near the boundary of their link
    "false_cautions",  # measures how often a right model gets a caution
    "other_build",  # needs a second installation of conftube
)


def describe_machine() -> str:
    import threadpoolctl

    import conftube as ct

    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.processor()
    )
    vectors = ct.kernels.instruction_set()
    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool.get('architecture')} kernel)"
        for pool in threadpoolctl.threadpool_info()
        if pool["user_api"] == "blas"
    }
    return (
        f"{processor}, {os.cpu_count()} cores; conftube {ct.__version__} on {vectors}; "
        f"{', '.join(blas)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections",
        nargs="*",
        help=f"of {', '.join(SECTIONS)}; by default all. Also {', '.join(ON_REQUEST)}",
    )
    names = parser.parse_args().sections or SECTIONS
    if unknown := set(names) - {*SECTIONS, *ON_REQUEST}:
        parser.error(f"there is no section {unknown.pop()}")
    from bench.harness import MissingPeer

    print(describe_machine())
    for name in names:
        try:
            importlib.import_module(f"bench.{name}").run()
        except MissingPeer as reason:
            print(f"\nThe rest of '{name}' is skipped: {reason}")


if __name__ == "__main__":
    main()
