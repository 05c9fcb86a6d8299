"""Tables I and II."""

from collections.abc import Mapping
from typing import Any

from bolusopt.reporting.tables import Table

_UNITS = {"R1P": "1/s", "R1L": "1/s", "kPL": "1/s", "kTRANS": "1/s", "t0_s": "s", "beta_s": "s"}


def parameter_table(parameters: Mapping[str, float], printed: Mapping[str, float]) -> Table:
    """Table I. The third-order arterial input of equation (10) has gamma = 2 and no delay, by its form."""
    used = {"gamma": 2, "t0_s": 0, **parameters}
    rows = [
        [name.removesuffix("_s"), _UNITS.get(name, ""), f"{value:g}", f"{used[name]:g}"]
        for name, value in printed.items()
    ]
    return Table(["parameter", "unit", "printed", "used"], rows)


def timing_table(results: Mapping[str, Any], printed: Mapping[str, Any]) -> Table:
    """Table II. Our time to solve includes CVXPY's compilation, as the paper's includes CVX's."""
    rows, generated = [], results["objective"]["seconds"]
    for norm in ("l2", "l1"):
        ours = results[f"{norm}_sdp"]
        order, constraints = (printed["results"][f"{norm}_{what}"]["value"] for what in ("order", "constraints"))
        for source, generate, size, count, solve in (
            ("paper (SeDuMi)", printed["seconds"]["generate"], order, constraints, printed["seconds"][norm]),
            (f"ours ({ours['solver']})", generated, ours["order"], ours["constraints"], ours["seconds"]),
        ):
            rows.append([norm, source, f"{generate:.3g}", f"{size} x {size}", str(count), f"{solve:.3g}"])
    return Table(["problem", "source", "time to generate (s)", "variable", "constraints", "time to solve (s)"], rows)
