"""Measures bolusopt against its peers, and rewrites the table and the plot of docs/benchmarks.md."""

import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import peers
import yaml
from problems import ROOT, objective

from bolusopt import Limits, design_injection, load_protocol, maximize, quadratic_objective
from bolusopt.mri.design.scoring import protocol_criterion
from bolusopt.paper.model import paper_system
from bolusopt.paper.objective import WEIGHT
from bolusopt.reporting.drawing import export, input_style, new_figure
from bolusopt.reporting.tables import Table
from bolusopt.solvers.local.multistart import improve, starting_points

sys.path.append(str(ROOT / "tests"))
from oracles import literal_proposition_1

Row = tuple[str, str, str, str, str, bool | None]  # problem, ours, peer, result, target, whether it is met
curves: dict[str, dict[int, float]] = defaultdict(dict)


def timed(call: Callable[[], Any], seconds: float = 1.5) -> tuple[float, Any]:
    """The median time of as many calls as fit in `seconds`, and the result."""
    times: list[float] = []
    while sum(times) < seconds:
        started = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - started)
    return float(np.median(times)), result


def shown(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"


def faster(problem: str, ours: float, peer: str, theirs: float, target: int, same: bool) -> Row:
    result = f"{theirs / ours:,.0f} times faster" + ("" if same else ", but the values differ")
    return (
        problem,
        shown(ours),
        f"{peer}, {shown(theirs)}",
        result,
        f"{target:,} times",
        same and theirs >= target * ours,
    )


def objectives() -> Iterator[Row]:
    parameters = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    system = paper_system(parameters)
    ours, f = timed(lambda: quadratic_objective(system, 30, WEIGHT))
    theirs, (Q, _, _) = timed(lambda: literal_proposition_1(system, 30, WEIGHT))
    yield faster("Q, the paper's case", ours, "literal loops", theirs, 1000, np.allclose(f.Q, Q, 1e-12))
    tracemalloc.start()
    size = quadratic_objective(paper_system(parameters | {"dt_s": 0.02}), 3000, WEIGHT).Q.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ours_mb, own_mb = f"{peak / 1e6:.0f} MB", f"Q itself, {size / 1e6:.0f} MB"
    yield "Q, N = 3,000, peak memory", ours_mb, own_mb, f"{peak / size:.1f} times", "4 times at most", peak <= 4 * size


def l2() -> Iterator[Row]:
    for steps, target in ((30, 50), (100, 500), (300, 0), (1000, 0), (3000, 0)):
        f, energy = objective(steps), 16 * steps / 30
        ours, design = timed(partial(maximize, f, Limits(-1, 1, l2=energy**0.5)))
        curves["bolusopt, l2"][steps] = ours
        if target:
            theirs, value = timed(partial(peers.scs_l2, f.Q, energy), 3)
            curves["CVXPY + SCS, l2"][steps] = theirs
            same = design.proven and abs(value / design.value - 1) < 1e-5
            yield faster(f"l2, N = {steps}", ours, "CVXPY + SCS", theirs, target, same)
    product = timed(lambda: f.Q @ design.u)[0]
    result, met = f"{ours / product:.0f} products", design.proven and ours <= 150 * product
    yield "l2 proven, N = 3,000", shown(ours), f"`Q @ u`, {shown(product)}", result, "150 at most", met


def l1_constant() -> Iterator[Row]:
    solvers = {"Gurobi": ("gurobipy", peers.gurobi_l1), "SCIP": ("pyscipopt", peers.scip_l1)}
    for steps in (30, 60, 120, 300, 1000, 3000):
        f, budget = objective(steps), 8 * steps // 30
        ours, design = timed(partial(maximize, f, Limits(0, 1, budget)))
        curves["bolusopt, l1"][steps] = ours
        times, words, same = [], [], design.proven
        for name, (module, solve) in solvers.items():
            if steps <= 120 and peers.installed(module):
                theirs, (value, solved) = timed(partial(solve, f.Q, budget, 30))
                times.append(theirs)
                words.append(f"{name}, {shown(theirs) if solved else 'unsolved in 30 s'}")
                same &= not solved or abs(value / design.value - 1) < 1e-4
                if solved:
                    curves[f"{name}, l1"][steps] = theirs
        problem, peer = f"l1 proven, N = {steps:,}", "; ".join(words) or "none ran"
        if steps <= 60 and times:
            row = faster(problem, ours, "", min(times), 100, same)
            yield (*row[:2], peer, *row[3:])
        elif steps not in (300, 1000):
            yield problem, shown(ours), peer, f"{design.nodes} nodes", "proven at the root", same and not design.nodes


def l1_harder() -> Iterator[Row]:
    f = objective(240, "ramped")
    ours, design = timed(lambda: maximize(f, Limits(0, 1, 64)))
    theirs, value = timed(lambda: peers.plain_branch_and_bound(f.Q, 64))
    same = design.proven and abs(value / design.value - 1) < 1e-6
    yield faster("l1 proven, ramped, N = 240, k = 64", ours, "plain branch and bound", theirs, 10, same)
    for flips, steps, budget, target in (("ramped", 1000, 266, 1e-3), ("multiband", 240, 160, None)):
        ours, design = timed(partial(maximize, objective(steps, flips), Limits(0, 1, budget)))
        result = "proven" if design.proven else f"gap {design.gap:.2%}"
        goal, met = (f"gap {target:.1%}", design.gap <= target) if target else ("none", None)
        yield f"l1, {flips}, N = {steps:,}, k = {budget}", shown(ours), "none ran", result, goal, met


def criteria() -> Iterator[Row]:
    criterion = protocol_criterion(load_protocol(ROOT / "examples/split.yaml"))
    region = Limits(0, 1, 4).region(criterion.size)
    starts = starting_points(region, 0)
    ours, u = timed(lambda: improve(criterion, region, starts))
    theirs, value = timed(lambda: peers.slsqp(criterion, starts, 4), 3)
    problem = f"variance design, {len(starts)} starts"
    yield faster(problem, ours, "SLSQP", theirs, 10, criterion(u) >= value * (1 - 1e-9))


def commands() -> Iterator[Row]:
    def python(*arguments: object, folder: Path = ROOT) -> None:
        subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, check=True, capture_output=True)

    bare = timed(lambda: python("-c", "import scipy.linalg"), 4)[0]
    ours = timed(lambda: python("-m", "bolusopt", "design", "examples/ramped.yaml"), 4)[0]
    peer, result = f"importing scipy.linalg, {shown(bare)}", f"{ours / bare:.1f} times"
    yield "`bolusopt design`, start to end", shown(ours), peer, result, "2 times at most", ours <= 2 * bare

    base = load_protocol(ROOT / "examples/constant.yaml")
    few, many = (
        timed(partial(design_injection, replace(base, tr_s=60 / n, flip_deg=np.full((n, 2), 65 / n**0.5))))[0]
        for n in (100, 1000)
    )
    peer, result = f"100 frames, {shown(few)}", f"{many / few:.0f} times"
    yield "variance design, 1,000 frames", shown(many), peer, result, "100 times at most", many <= 100 * few

    with tempfile.TemporaryDirectory() as scratch:
        made = shutil.ignore_patterns(".*", "results", "figures", "logs")
        copy = shutil.copytree(ROOT, Path(scratch) / "copy", ignore=made)
        ours = timed(lambda: python("-m", "snakemake", "--cores", 4, "--forceall", folder=copy), 20)[0]
    yield "the default workflow", shown(ours), "the paper's 18 s", f"{ours / 18:.2f} times", "below 1", ours < 18


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    used = ["numpy", "scipy", "cvxpy", "scs", *filter(peers.installed, ("gurobipy", "pyscipopt"))]
    versions = ", ".join(f"{name} {version(name)}" for name in used)
    processor = model[1] if model else platform.machine()
    return f"Measured on {os.cpu_count()} cores ({processor}) with Python {platform.python_version()}, {versions}."


def main() -> None:
    rows = []
    for group in (objectives, l2, l1_constant, l1_harder, criteria, commands):
        for *cells, met in group():
            rows.append([*cells, "" if met is None else "yes" if met else "**no**"])
            print(" | ".join(rows[-1]), flush=True)
    table = Table(["problem", "bolusopt", "peer", "result", "target", "met"], rows).render("md")
    page, mark = ROOT / "docs/benchmarks.md", "<!-- measured -->"
    before, _, after = page.read_text().split(mark)
    page.write_text(f"{before}{mark}\n{machine()}\n\n{table}{mark}{after}")

    figure, (axes,) = new_figure(size=(6.4, 4))
    for index, (name, times) in enumerate(curves.items()):
        axes.loglog(list(times), list(times.values()), marker="os^vD"[index], label=name, **input_style(index))
    axes.set(xlabel="steps N", ylabel="time to a proven optimum (s)")
    axes.legend(frameon=False)
    (ROOT / "docs/images/scaling.png").write_bytes(export(figure, "png"))


if __name__ == "__main__":
    main()
