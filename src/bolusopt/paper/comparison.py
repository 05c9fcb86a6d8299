"""Our numbers against the printed ones. The printed values feed nothing but this comparison and the tables."""

from collections.abc import Mapping
from typing import Any

from bolusopt.errors import BolusoptError
from bolusopt.reporting.tables import Table

_LABELS = {
    "boxcar_value": "boxcar value",
    "l1_bound": "l1 relaxation bound",
    "boxcar_ratio": "boxcar / bound",
    "l2_rank": "rank of the l2 solution",
    "l2_order": "order of the l2 matrix",
    "l1_order": "order of the l1 matrix",
    "l2_constraints": "l2 constraints",
    "l1_constraints": "l1 constraints",
}


def compare(results: Mapping[str, Any], parameters: Mapping[str, float], printed: Mapping[str, Any]) -> dict[str, Any]:
    """The content of reproduction.json, from the result of each rule."""
    l2, l1, boxcar, exact = (results[name] for name in ("l2_sdp", "l1_sdp", "boxcar", "l1_exact"))
    ours = {
        "l2_value": l2["value"],
        "l2_bound": l2["bound"],
        "l2_proven": l2["proven"],
        "l2_rank": l2["rank"],
        "l2_order": l2["order"],
        "l2_constraints": l2["constraints"],
        "l1_bound": l1["bound"],
        "l1_order": l1["order"],
        "l1_constraints": l1["constraints"],
        "l1_rlt_bound": results["l1_rlt"]["bound"],
        "l1_optimum": exact["value"] if exact["proven"] else None,
        "boxcar_value": boxcar["value"],
        "boxcar_ratio": boxcar["value"] / l1["bound"],
        "boxcar_proven_optimal": results["proof"]["proven"],
        "proof": results["proof"],
        "solver": l1["solver"],
        "solver_choice": l1["notes"][0],
    }
    changed = [name for name, value in printed["parameters"].items() if parameters[name] != value]
    checks = []
    for name, target in printed["results"].items():
        matches = abs(ours[name] - target["value"]) <= target["tolerance"]
        verdict = "does not apply" if changed else "match" if matches else "MISMATCH"
        row = {"printed": target["value"], "ours": ours[name], "tolerance": target["tolerance"], "verdict": verdict}
        checks.append({"quantity": name} | row)
    return ours | {"comparison_applies": not changed, "changed_parameters": changed, "checks": checks}


def _number(value: float, digits: int = 6) -> str:
    return f"{value:.{digits}g}".replace("e+", "e").replace("e0", "e").replace("e-0", "e-")


def verdict(summary: Mapping[str, Any]) -> str:
    """The outcome in one sentence."""
    if not summary["comparison_applies"]:
        changed = ", ".join(summary["changed_parameters"])
        return f"The comparison with the paper does not apply, because these parameters were changed: {changed}."
    wrong = _mismatches(summary)
    if wrong:
        return f"The reproduction FAILED: {'; '.join(wrong)}."
    return f"All {len(summary['checks'])} printed results are reproduced."


def _mismatches(summary: Mapping[str, Any]) -> list[str]:
    rows = [row for row in summary["checks"] if row["verdict"] == "MISMATCH"]
    return [f"{row['quantity']} is {_number(row['ours'])}, not {_number(row['printed'])}" for row in rows]


def enforce(summary: Mapping[str, Any]) -> None:
    """Stop on a mismatch with the paper, or between the solver and the proof, which share no code."""
    if _mismatches(summary):
        raise BolusoptError(verdict(summary))
    proof, optimum = summary["proof"], summary["l1_optimum"]
    if proof["proven"] and optimum is not None and abs(optimum - proof["value"]) > 1e-6 * optimum:
        raise BolusoptError(f"The solver's optimum {optimum} is not the proven one, {proof['enclosure']}.")


def markdown(summary: Mapping[str, Any]) -> str:
    """reproduction.md. It holds no timing, and no digit that depends on the solver."""
    compared = Table(
        ["quantity", "printed", "ours", "tolerance", "verdict"],
        [
            [_LABELS[row["quantity"]], *(_number(row[key]) for key in ("printed", "ours", "tolerance")), row["verdict"]]
            for row in summary["checks"]
        ],
    )
    proof, optimum = summary["proof"], summary["l1_optimum"]
    further = [
        ["l2 optimum" if summary["l2_proven"] else "l2, best found", _number(summary["l2_value"], 7)],
        ["boxcar / bound with RLT", _number(summary["boxcar_value"] / summary["l1_rlt_bound"], 5)],
        ["l1 optimum", "not proven" if optimum is None else _number(optimum, 8)],
        ["boxcar proven optimal in ball arithmetic", "yes" if proof["proven"] else f"no: {proof['reason']}"],
    ]
    if proof["proven"]:
        further.append(["least relative margin in the proof", _number(proof["least_margin"], 2)])
    return (
        f"# Reproduction\n\n{verdict(summary)}\n\n{compared.render('md')}\n"
        f"## Beyond the printed results\n\n{Table(['quantity', 'ours'], further).render('md')}"
    )
