"""A plan as data: the content of design.json."""

from typing import Any

from bolusopt.mri.design.plan import Plan
from bolusopt.mri.design.scoring import predicted_sd
from bolusopt.reporting import plan_text

PUMP_COLUMNS = ("start_s", "duration_s", "rate_ml_s")


def data(plan: Plan) -> dict[str, Any]:
    protocol, design = plan.protocol, plan.design
    result: dict[str, Any] = {
        "criterion": protocol.criterion,
        "target": protocol.target,
        "volumes_ml": plan.best.volumes_ml,
        "step_start_s": protocol.step_edges_s[:-1],
        "pump_program": [dict(zip(PUMP_COLUMNS, row, strict=True)) for row in plan.pump_program],
        **{name: getattr(design, name) for name in ("value", "bound", "gap", "efficiency", "proven")},
        **{name: getattr(design, name) for name in ("method", "solver", "nodes")},
        "sd": plan.best.sd,
        "boxcar_value": plan.boxcar.value,
        "boxcar_sd": plan.boxcar.sd,
        "warnings": plan_text.warnings(plan),
    }
    if protocol.criterion == "variance" and not protocol.robust:
        result["sd_bound"] = design.bound**-0.5
    if plan.yours:
        result["evaluated"] = vars(plan.yours) | {"share_of_best": plan.yours.value / design.value}
    if protocol.robust and plan.nominal:
        result["nominal_design"] = vars(plan.nominal)
        result["scenarios"] = [
            {
                "parameters": values,
                "target_sd": {
                    name: predicted_sd(protocol.at(values), each.volumes_ml)[protocol.target]
                    for name, each in plan.injections.items()
                },
            }
            for values in protocol.robust.draw()
        ]
    return result | {"protocol": protocol.to_dict()}
