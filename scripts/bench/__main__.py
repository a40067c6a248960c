import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from pkgutil import iter_modules

from llvmlite import binding

modules = (
    import_module(f".{found.name}", __package__)
    for found in iter_modules([str(Path(__file__).parent)])
    if found.name != "__main__"
)
SECTIONS = {module.__name__.rpartition(".")[2]: module for module in modules if hasattr(module, "run")}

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
    SECTIONS[section].run()
