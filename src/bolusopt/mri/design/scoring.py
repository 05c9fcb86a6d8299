"""How good an injection is for a protocol: its criterion, and the precision that it promises."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bolusopt.arrays import Array, as_array, semidefinite_root
from bolusopt.errors import InputError
from bolusopt.mri.model.forward import injection_sensitivities, respond
from bolusopt.mri.protocol import Protocol
from bolusopt.systems.criteria import Criterion
from bolusopt.systems.criterion_builder import build_criterion
from bolusopt.systems.fisher import standard_deviations
from bolusopt.systems.sensitivities import check_size


@dataclass(frozen=True, eq=False)
class Injection:
    """The mL in each step, the criterion's `value`, and the Cramer-Rao `sd` of each unknown at the nominal values."""

    volumes_ml: Array
    value: float
    sd: dict[str, float]


def scenarios(protocol: Protocol) -> list[Protocol]:
    """The models that a design has to serve: the protocol itself, unless it asks for a robust design."""
    return [protocol.at(values) for values in protocol.robust.draw()] if protocol.robust else [protocol]


def protocol_criterion(protocol: Protocol) -> Criterion:
    models, unknown = scenarios(protocol), protocol.unknown
    check_size(len(models) * len(unknown), 2 * protocol.frames, protocol.steps)
    # A delay has no natural zero, so its error is taken relative to the bolus's own time constant.
    nominal = np.array([protocol.value("beta_s" if name == "delay_s" else name) for name in unknown])
    if protocol.criterion in ("A", "E") and not nominal.all():
        raise InputError(
            f"The criterion {protocol.criterion} works on relative errors, but the unknown "
            f"{unknown[int(nominal.argmin())]} is 0. Give it its expected size, or use variance or D."
        )
    maps = [injection_sensitivities(model) for model in models]
    over = protocol.robust.objective if protocol.robust else "average"
    target = unknown.index(protocol.target)
    return build_criterion(maps, protocol.criterion, target, nominal, protocol.prior, over, unknown)


def predicted_sd(protocol: Protocol, volumes: Array) -> dict[str, float]:
    """Infinite for a parameter that this injection leaves undetermined."""
    slopes = respond(protocol, protocol.unknown, volumes[:, None])[1:, ..., 0] / protocol.noise_sd
    rows = np.hstack([slopes.reshape(len(slopes), -1), semidefinite_root("prior", protocol.prior).T])
    return dict(zip(protocol.unknown, standard_deviations(rows).tolist(), strict=True))


def score(protocol: Protocol, criterion: Criterion, volumes: Array) -> Injection:
    return Injection(volumes, criterion(volumes), predicted_sd(protocol, volumes))


def checked_volumes(protocol: Protocol, volumes_ml: ArrayLike) -> Array:
    volumes = as_array("volumes_ml", volumes_ml, (protocol.steps,))
    if volumes.min() < 0 or not 0 < volumes.max() <= 1e9:
        raise InputError("The injection must inject something, and no step may be negative or above 1e9 mL.")
    return volumes
