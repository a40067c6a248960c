import argparse
import os
import platform
from importlib.metadata import version

from llvmlite import binding

from . import commands, experiment, stages

SECTIONS = {
    "experiment": experiment.run,
    "stages": stages.run,
    "paper": commands.paper,
    "workers": commands.workers,
    "scale": commands.scale,
    "region": commands.region,
}

parser = argparse.ArgumentParser(
    prog="scripts/benchmark", description="Print covsim's speed and memory as a Markdown table."
)
parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; default: all")
chosen = parser.parse_args().sections or list(SECTIONS)
if unknown := set(chosen) - set(SECTIONS):
    parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(SECTIONS)}")

packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "KDEpy"))
print(f"{binding.get_host_cpu_name()}, {os.cpu_count()} cores; Python {platform.python_version()}, {packages}\n")
print("| Measure | Value | Target | | Detail |\n|---|--:|--:|---|---|", flush=True)
for section in chosen:
    SECTIONS[section]()
