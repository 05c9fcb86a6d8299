"""A plan in plain words, for the terminal and the report alike."""

import math
import textwrap
from collections.abc import Iterable

import numpy as np

from bolusopt.mri.design.plan import Plan
from bolusopt.mri.design.scoring import Candidate
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.reporting.tables import Table
from bolusopt.solvers.conic.backends import SOLVER_LINE

SMALL_GAIN = 0.02  # in the criterion, which is 1% in a standard deviation
DISCLAIMER = "This is a research tool, not a dosing device. The result holds only as far as the model does."
LEFT_OUT = (
    "Pyruvate in blood vessels, washout, and every metabolite but pyruvate and lactate.",
    "Saturation: the rates and the bolus's shape do not depend on the dose or on the injection rate.",
    "The catheter's dead volume, the saline flush, and the pump's ramps.",
    "Slice profile, inflow and motion. Every spin gets the stated flip angle, times b1_scale.",
    "Noise that is not white and Gaussian, such as the floor of magnitude images.",
    "Change within a step: the injection and the arterial input are constant over each TR.",
)
_GOALS = {
    "variance": "the least variance of {target}",
    "information": "the most information on {target}, as if every other parameter were known",
    "D": "the smallest joint confidence region (D)",
    "A": "the least mean relative variance (A)",
    "E": "the least relative variance in the worst direction (E)",
}


def wrapped(lines: Iterable[str], prefix: str = "") -> str:
    return "\n".join(textwrap.fill(prefix + line, 100, subsequent_indent="  ") for line in lines)


def figure_or_open(value: float) -> str:
    return f"{value:.4g}" if math.isfinite(value) else "not determined"


def _share(efficiency: float) -> str:
    return f"{math.floor(efficiency * 1e4 + 1e-9) / 100:g}%"  # a guarantee is rounded down


def goal(plan: Plan) -> str:
    protocol, robust = plan.protocol, plan.protocol.robust
    text = f"Goal: {_GOALS[protocol.criterion].format(target=protocol.target)}"
    if robust:
        how = "on average over" if robust.objective == "average" else "in the worst of"
        text += f", {how} {robust.scenarios} scenarios"
    return f"{text}. Unknown: {', '.join(protocol.unknown)}."


def program(plan: Plan, injection: Candidate) -> list[str]:
    return [
        f"{rate * duration:.4g} mL at {rate:.4g} mL/s, from {start:g} s to {start + duration:g} s"
        for start, duration, rate in plan.protocol.scan.pump.program(injection.volumes_ml)
    ]


def _gain(plan: Plan) -> float:
    return plan.best.value / plan.boxcar.value - 1 if plan.boxcar.value > 1e-9 * plan.best.value else math.inf


def findings(plan: Plan) -> list[str]:
    """The gain over the boxcar, the expected precision, and what is proven."""
    protocol, design, target = plan.protocol, plan.design, plan.protocol.target
    sd, boxcar_sd, nominal = plan.best.sd[target], plan.boxcar.sd[target], protocol.value(target)
    if plan.best is plan.boxcar:
        gain = "This is the boxcar, the full rate from the first step on. Nothing found gains anything over it."
    elif _gain(plan) == math.inf:
        gain = "The boxcar would tell next to nothing by this criterion."
    else:
        gain = f"Gain over the boxcar: {100 * _gain(plan):.3g}% in the criterion."
    where = " at the nominal parameters" if protocol.robust else ""
    precision = f"Expected standard deviation of {target}{where}: {figure_or_open(sd)}"
    if math.isfinite(sd):
        precision = f"{precision} {PARAMETERS[target].unit}".rstrip()
        precision += f" ({100 * sd / nominal:.3g}% of its value)" if nominal else ""
        if plan.best is not plan.boxcar and math.isfinite(boxcar_sd):
            change = f"{100 * abs(sd / boxcar_sd - 1):.3g}% {'less' if sd <= boxcar_sd else 'more'}"
            precision += f", which is {change} than the boxcar's {boxcar_sd:.4g}"
    scope = "for these scenarios" if protocol.robust else "for this model"
    certificate = f"Proven optimal {scope}: no allowed injection is better by more than 0.0001%."
    if not design.proven:
        certificate = (
            f"Not proven optimal. This is the best injection found, and it is certified to reach at least "
            f"{_share(design.efficiency)} of the best possible value {scope}. "
            "To narrow that gap, give a --time-limit, or a longer one."
        )
    if protocol.noise_sd == (1, 1):
        precision += ". That is for noise_sd 1, the default, and it grows with the noise"
    lines = [gain, precision + ".", certificate]
    if plan.yours:
        of_found, of_possible = 100 * plan.yours.value / design.value, _share(plan.yours.value / design.bound)
        lines.append(f"Yours reaches {of_found:.4g}% of this design's value, and at least {of_possible} of the best.")
    return lines


def warnings(plan: Plan) -> list[str]:
    protocol, best, found = plan.protocol, plan.best.volumes_ml, []
    if plan.best is not plan.boxcar and _gain(plan) < SMALL_GAIN:
        found.append("The design gains next to nothing over the boxcar, which is simpler to give.")
    delayed = np.cumsum(plan.boxcar.volumes_ml).clip(max=best.sum()) - np.cumsum(best)
    if protocol.syringe_T1_s is None and delayed.max() > 1e-6 * best.sum():
        found.append(
            "The design delays the injection, and syringe decay is off, so waiting costs nothing here. "
            "Decay can reverse the answer: set injection.syringe_T1_s and design again."
        )
    if plan.best.sd[protocol.target] > 0.15 * protocol.value(protocol.target) > 0:
        found.append("At this noise the Cramer-Rao bound may be far from what a fit achieves. Check it with simulate.")
    if protocol.rf_loss == "rate" and np.abs(protocol.flip_deg).max() > 30:
        found.append("rf_loss: rate keeps magnetization that large flip angles really destroy. Use rf_loss: pulse.")
    if plan.yours:
        volumes = plan.yours.volumes_ml
        for what, used, limit in (
            ("max_volume_ml", volumes.sum(), protocol.max_volume_ml),
            ("max_rate_ml_s", volumes.max() / protocol.scan.pump.step_s, protocol.max_rate_ml_s),
        ):
            if used > limit * (1 + 1e-6):
                found.append(f"Your injection breaks {what} ({used:.4g} against {limit:g}), so no bound covers it.")
    return found + [note for note in plan.design.notes if not note.startswith(SOLVER_LINE)]


def comparison(plan: Plan) -> Table:
    """Each injection's value and standard deviations, the latter at the nominal parameters."""
    unknown = plan.protocol.unknown
    return Table(
        ["injection", "mL", "criterion", *(f"sd {name}" for name in unknown)],
        [
            [name, f"{each.volumes_ml.sum():.4g}", f"{each.value:.6g}", *(figure_or_open(each.sd[x]) for x in unknown)]
            for name, each in plan.injections.items()
        ],
    )


def text(plan: Plan) -> str:
    parts = [wrapped([goal(plan)])]
    for heading, injection in (("Inject (time 0 is the first frame):", plan.best), ("Your injection:", plan.yours)):
        if injection:
            parts.append(f"{heading}\n{wrapped(program(plan, injection), '  ')}")
    parts.append(wrapped(findings(plan)))
    if plan.yours or plan.nominal:
        parts.append(comparison(plan).render("txt"))
    parts += [
        wrapped(warnings(plan), "Note: "),
        wrapped([*(note for note in plan.design.notes if note.startswith(SOLVER_LINE)), DISCLAIMER]),
    ]
    return "\n\n".join(filter(None, parts))
