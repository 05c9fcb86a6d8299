"""What a plan found, in sentences: the goal, the gain, the precision, and what is proven."""

import math

from bolusopt.errors import InputError
from bolusopt.mri.design.flips.likely_gain import likely_flip_gain
from bolusopt.mri.design.plan import BEST_CONSTANT, FLIPS_ALONE, Plan
from bolusopt.mri.goal import FREE_INPUT
from bolusopt.mri.model.parameters import PARAMETERS
from bolusopt.reporting.words import figure_or_open, guaranteed_share, percent, percent_change
from bolusopt.solvers.design import Design

SMALL_GAIN = 0.02  # in the criterion, which is 1% in a standard deviation
_NEXT_TO_NOTHING = 1e-9
_GOALS = {
    "variance": "the least variance of {target}",
    "information": "the most information on {target}, as if every other parameter were known",
    "D": "the smallest joint confidence region (D)",
    "A": "the least mean relative variance (A)",
    "E": "the least relative variance in the worst direction (E)",
}
_COVERS = {
    ("injection",): "injection",
    ("flips",): "flip schedule",
    ("injection", "flips"): "pair of injection and flip schedule",
}


def goal(plan: Plan) -> str:
    wanted, robust = plan.protocol.goal, plan.protocol.robust
    text = f"Goal: {_GOALS[wanted.criterion].format(target=wanted.target)}"
    if robust:
        how = "on average over" if robust.objective == "average" else "in the worst of"
        text += f", {how} {robust.scenarios} scenarios"
    unknown = [*wanted.unknown, FREE_INPUT] if wanted.free_input else wanted.unknown
    return f"{text}. Unknown: {', '.join(unknown)}."


def covered(plan: Plan) -> str:
    """What the plan's bound ranges over."""
    return _COVERS[plan.protocol.goal.vary]


def gain(plan: Plan) -> float:
    """In the criterion, over what the user would do without a design."""
    best, baseline = plan.best.value, plan.baseline.value
    return best / baseline - 1 if baseline > _NEXT_TO_NOTHING * best else math.inf


def findings(plan: Plan) -> list[str]:
    lines = [_gain_sentence(plan), _precision(plan), *_other_schedules(plan), _certificate(plan)]
    lines += [*_conditional_certificate(plan), *_magnitude(plan), *_yours(plan)]
    return lines + [f"Doubt from the fit behind this protocol: {doubt}" for doubt in plan.protocol.doubts]


def _gain_sentence(plan: Plan) -> str:
    if plan.best is plan.boxcar:
        return "This is the boxcar, the full rate from the first step on. Nothing found gains anything over it."
    usual = "your flip angles" if plan.varies_flips else "the boxcar"
    if plan.conditional:
        usual += " with the boxcar"
    if gain(plan) == math.inf:
        return f"{usual.capitalize()} would tell next to nothing by this criterion."
    return f"Gain over {usual}: {percent(gain(plan))} in the criterion."


def _precision(plan: Plan) -> str:
    protocol, target = plan.protocol, plan.protocol.goal.target
    sd, usual_sd, nominal = plan.best.sd[target], plan.baseline.sd[target], protocol.value(target)
    where = " at the nominal parameters" if protocol.robust else ""
    text = f"Expected standard deviation of {target}{where}: {figure_or_open(sd)}"
    if math.isfinite(sd):
        text = f"{text} {PARAMETERS[target].unit}".rstrip()
        text += f" ({percent(sd / nominal)} of its value)" if nominal else ""
        if plan.best is not plan.baseline and math.isfinite(usual_sd):
            whose = "your" if plan.varies_flips else "the boxcar's"
            text += f", which is {percent_change(sd, usual_sd)} than {whose} {usual_sd:.4g}"
    if set(protocol.noise_sd) == {1}:
        text += ". That is for noise_sd 1, the default, and it grows with the noise"
    return text + "."


def _other_schedules(plan: Plan) -> list[str]:
    target, lines = plan.protocol.goal.target, []
    if constant := plan.schedules.get(BEST_CONSTANT):
        pairs = zip(plan.protocol.scan.acquisition.metabolites, constant.flip_deg[0], strict=True)
        angles = ", ".join(f"{name} {angle:.1f}" for name, angle in pairs)
        lines.append(f"The best constant angles found ({angles} degrees) give {figure_or_open(constant.sd[target])}.")
    if alone := plan.schedules.get(FLIPS_ALONE):
        added = plan.best.value / alone.value - 1
        boxcar = (plan.best.volumes_ml == alone.volumes_ml).all()
        lines.append(
            "With the flip angles designed, no injection found beats the boxcar."
            if boxcar
            else f"With the flip angles designed, the injection adds {percent(added)} to the criterion."
        )
    return lines


def _certificate(plan: Plan) -> str:
    design, what = plan.design, covered(plan)
    scope = "for these scenarios" if plan.protocol.robust else "for this model"
    if plan.protocol.goal.vary == ("flips",):
        scope += " and this injection"
    if design.proven:
        return f"Proven optimal {scope}: no allowed {what} is better by more than 0.0001%."
    found = f"Not proven optimal. This is the best {what} found"
    if design.bound == math.inf:
        return f"{found}, and no bound covers every such choice."
    share = guaranteed_share(design.efficiency)
    text = f"{found}, and it is certified to reach at least {share} of the best possible value {scope}."
    closed = plan.gaussian and plan.gaussian.proven
    return text if closed else f"{text} To narrow that gap, give a --time-limit, or a longer one."


def _reach(design: Design) -> str:
    return "proven optimal" if design.proven else f"certified to {guaranteed_share(design.efficiency)}"


def _conditional_certificate(plan: Plan) -> list[str]:
    if not plan.conditional:
        return []
    return [f"Among flip schedules for this one injection, a narrower claim, it is {_reach(plan.conditional)}."]


def _magnitude(plan: Plan) -> list[str]:
    if not plan.protocol.scan.acquisition.magnitude:
        return []
    text = (
        "The value and the standard deviations are for magnitude data, with Rician noise. The bound is for Gaussian "
        "noise, which never tells less, so it holds here too."
    )
    return [f"{text} Under Gaussian noise this injection is {_reach(plan.gaussian)}." if plan.gaussian else text]


def _yours(plan: Plan) -> list[str]:
    if not plan.yours:
        return []
    of_found = 100 * plan.yours.value / plan.design.value
    of_possible = guaranteed_share(min(plan.yours.value / plan.design.bound, 1))
    return [f"Yours reaches {of_found:.4g}% of this design's value, and at least {of_possible} of the best."]


def flip_advice(plan: Plan) -> list[str]:
    """One line on what varying the flip angles would be likely to gain, if they were not varied."""
    if plan.varies_flips:
        return []
    protocol = plan.protocol
    how = "--vary flips" if protocol.rf_loss == "pulse" else "rf_loss: pulse and --vary flips"
    lead = f"Designing the flip angles too ({how})"
    try:
        ratio = likely_flip_gain(protocol, plan.best.volumes_ml)
    except InputError as error:
        return [f"{lead} would be refused. {error}"]
    if ratio is None:
        return [f"{lead} often gains more than the injection does. This model is too large for a quick estimate."]
    if ratio < 1 + SMALL_GAIN:
        return [f"{lead} is likely to gain little within design.flip_limits_deg."]
    if protocol.goal.criterion == "variance":
        return [f"{lead} is likely to cut the standard deviation by {1 - ratio**-0.5:.0%} or more."]
    return [f"{lead} is likely to gain {ratio - 1:.0%} or more in the criterion."]
