"""Run the benchmarks, and write their sections of results.md, which the book's speed page shows."""

import argparse
import os
import platform
import re
import warnings
from datetime import date
from importlib import import_module, metadata
from pathlib import Path

TITLES = {
    "analysing": "One call on a real tag",
    "recovering": "What that call recovers from simulated tags",
    "disobeying": "Animals that do not obey the model",
    "asking": "Behaviours and space use",
    "reading": "Reading a million rows",
    "imputing": "The CTCRW",
    "coast": "Paths that stay off land",
    "application": "The six-week application",
    "sampling": "Exact MCMC",
    "scaling": "With 4,000, 40,000 and 400,000 fixes",
}
RESULTS = Path(__file__).with_name("results.md")
VERDICTS = {True: "yes", False: "**no**", None: ""}


def machine() -> str:
    cpu, listing = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else []:
        if line.startswith("model name"):
            cpu = line.partition(":")[2].strip()
    packages = "numpy", "numba", "statsmodels", "numpyro", "jax"
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    return (
        f"Measured on {date.today()}, on {os.cpu_count()} cores ({cpu}), with {platform.system()}, "
        f"Python {platform.python_version()}, {versions}."
    )


def _remark(here: str, heading: str) -> str:
    """Say when, and if need be where, a section was measured apart from the rest."""
    if here == heading:
        return ""
    when, where = here.split(", ", 1)
    return f" ({when}.)" if heading.endswith(where) else f" ({here})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TITLES, help="keep the other sections")
    chosen = parser.parse_args().only
    # Idle threads that spin would count against a peer's CPU time.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false intra_op_parallelism_threads=1"
    warnings.filterwarnings("ignore", "gamma . step")  # the real seal's chapter discusses it

    heading, *old = re.split(r"\n\n(?=\*\*)", RESULTS.read_text("utf-8").strip())
    sections = {section.split("**")[1]: section for section in old}
    here = machine()
    heading = heading if chosen else here
    apart = _remark(here, heading)
    for name in chosen or TITLES:
        lines = [f"**{TITLES[name]}**{apart}", ""]
        lines += ["| work | result | target | met |", "|---" * 4 + "|"]
        for row in import_module(name).run():
            lines.append(f"| {row.work} | {row.result} | {row.target} | {VERDICTS[row.met]} |")
            print(lines[-1], flush=True)
        sections[TITLES[name]] = "\n".join(lines)
    kept = [sections[title] for title in TITLES.values() if title in sections]
    RESULTS.write_text("\n\n".join([heading, *kept]) + "\n", "utf-8")


if __name__ == "__main__":
    main()
