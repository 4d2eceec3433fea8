"""Run the named benchmarks, or all of them, and print one Markdown table."""

import argparse
import os
import pkgutil
import platform
from contextlib import suppress
from importlib import import_module, metadata
from pathlib import Path

PEERS = ["stormpy", "lifelines", "scikit-fuzzy", "wntr", "ipywidgets", "epanet-plus", "pymc"]


def main() -> None:
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    known = [module.name for module in modules if module.name not in ("__main__", "timing")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark {min(unknown)!r}; choose from {', '.join(known)}")

    versions = []
    for peer in PEERS:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{peer} {metadata.version(peer)}")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores")
    print(", ".join(versions), end="\n\n")
    print("| Benchmark | Result | Target | Met | Measured |\n|---|---|---|---|---|")
    for name in names:
        for ratio in import_module(f"benchmarks.{name}").measure():
            bounds = [("≥", ratio.at_least), ("≤", ratio.at_most)]
            target = ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
            met = ("yes" if ratio.met else "**no**") if target else ""
            value = f"{ratio.value:,.0f}" if ratio.value >= 100 else f"{ratio.value:.3g}"
            print(f"| {ratio.name} | {value} | {target} | {met} | {ratio.detail} |", flush=True)


if __name__ == "__main__":
    main()
