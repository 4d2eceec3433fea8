"""Reading and solving fault trees beside Storm, on generated trees of four well-known shapes."""

import math
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stormpy
from stormpy import dft

from benchmarks.timing import Ratio, best_time, best_times
from relnb import faulttree
from relnb.faulttree import Event, FaultTree, Gate


def units(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{i}" for i in range(count)]


def sharing(prefix: str, kind: str) -> list[Gate]:
    """Two spare gates, `prefix`0 and `prefix`1, with one spare between them."""
    return [Gate(name, kind, [f"{name}main", f"{prefix}spare"]) for name in units(prefix, 2)]


def mixed() -> list[Gate]:
    """Like cas: one branch each with an FDEP, a PAND, and a shared spare."""
    return [
        Gate("Top", "or", ["Logic", "Stuck", "Drive", "Lines"]),
        Gate("Logic", "wsp", units("board", 2)),
        Gate("Supply", "or", units("fuse", 2)),
        Gate("Outage", "fdep", ["Supply", *units("board", 2)]),
        Gate("Stuck", "pand", ["relay", "motor0"]),
        Gate("Drive", "csp", units("motor", 2)),
        Gate("Lines", "and", units("Line", 2)),
        *sharing("Line", "csp"),
    ]


def cascade() -> list[Gate]:
    """Like cps: two PANDs over three banks of four equal units."""
    banks = [Gate(bank, "and", units(f"{bank}cell", 4)) for bank in units("Bank", 3)]
    return [
        Gate("Top", "pand", ["Bank0", "Rest"]),
        Gate("Rest", "pand", ["Bank1", "Bank2"]),
        *banks,
    ]


def twins() -> list[Gate]:
    """Like mdcs: two computers, each with a spare disk, and a spare memory between them."""
    gates = [Gate("Top", "or", ["link", "Both"]), Gate("Both", "and", units("Node", 2))]
    for i in range(2):
        gates.append(Gate(f"Node{i}", "or", [f"Disks{i}", f"cpu{i}", f"Memory{i}"]))
        gates.append(Gate(f"Disks{i}", "wsp", units(f"disk{i}_", 2)))
    return [*gates, *sharing("Memory", "wsp")]


def racks() -> list[Gate]:
    """Like hecs_2_2: two racks in series, each with a shared spare and a 3-of-5 vote."""
    gates = [Gate("Top", "or", units("Rack", 2))]
    for rack in units("Rack", 2):
        parts = [("Cpus", "and", 2), ("Store", "3of5", 5), ("Buses", "and", 2), ("Port", "or", 2)]
        gates.append(Gate(rack, "or", [rack + name for name, _, _ in parts]))
        gates += [Gate(rack + name, kind, units(f"{rack}{name}_", n)) for name, kind, n in parts]
        gates += sharing(f"{rack}Cpus_", "wsp")
    return gates


def with_events(gates: list[Gate]) -> FaultTree:
    """Units of one kind get one rate, which lets Storm use their symmetry."""
    names = {name for gate in gates for name in gate.inputs} - {gate.name for gate in gates}
    cold = {name for gate in gates if gate.kind == "csp" for name in gate.inputs}
    events = [Event(name, len(name) / 20, 0 if name in cold else 0.5) for name in sorted(names)]
    return FaultTree("Top", [*gates, *events])


def compare(name: str, path: Path) -> Iterator[Ratio]:
    def ours(times: object = 1) -> float:
        return faulttree.unreliability(faulttree.read_galileo(path), times, progress=False)[-1]

    def storm(modules: bool = False) -> float:
        settings = dft.DftEnvironment()
        settings.analysis_environment.use_modularisation = modules
        question = stormpy.parse_properties('Pmin=? [F<=1 "failed"]')
        with warnings.catch_warnings(action="ignore"):  # of a primary that a PAND also watches
            model = dft.prepare_for_analysis(dft.load_dft_galileo_file(path))
            return dft.analyze_dft(model, question, environment=settings)[0]

    if not math.isclose(ours(), storm(), rel_tol=1e-6):
        raise RuntimeError(f"{name}: we find {ours()}, and Storm {storm()}")
    jobs = [ours, storm, lambda: storm(True), lambda: ours(np.linspace(0, 1, 200))]
    point, whole, modular, curve = (1e3 * seconds for seconds in best_times(jobs, 40))
    peer = min(whole, modular)
    detail = f"{point:.1f} ms against {peer:.1f} ms"
    yield Ratio(f"Tree like {name}: speed over Storm", peer / point, detail, at_least=1)
    yield Ratio(
        f"Tree like {name}: 200 times over one", curve / point, f"{curve:.1f} ms", at_most=3
    )


def measure() -> Iterator[Ratio]:
    for name, gates in {"cas": mixed, "cps": cascade, "mdcs": twins, "hecs_2_2": racks}.items():
        with tempfile.TemporaryDirectory() as folder:
            faulttree.write_galileo(with_events(gates()), Path(folder, "tree.dft"))
            yield from compare(name, Path(folder, "tree.dft"))
    yield growth()


def growth() -> Ratio:
    def seconds(pairs: int) -> float:
        gates = [Gate(name, "wsp", units(f"{name}_", 2)) for name in units("Pair", pairs)]
        top = Gate("Top", "or", units("Pair", pairs))
        text = faulttree.format_galileo(with_events([top, *gates]))
        return best_time(lambda: faulttree.unreliability(faulttree.parse_galileo(text), 1), 3)

    small, large = seconds(150), seconds(1500)
    detail = f"{small:.2f} s for 300 events in pairs, {large:.2f} s for 3,000"
    return Ratio("Fault tree: time for ten times the events", large / small, detail, at_most=20)
