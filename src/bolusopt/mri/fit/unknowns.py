"""Which parameters a fit estimates, what it believes of them beforehand, and which it holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bolusopt.errors import InputError
from bolusopt.mri.model.metabolites import METABOLITES
from bolusopt.mri.model.parameters import DEFAULTS, PARAMETERS, RATE_OF, stored_as
from bolusopt.values import is_list, number, word


class Prior(NamedTuple):
    """A Gaussian, cut off where the parameter has no meaning."""

    mean: float
    sd: float


PRIORS = {
    "R1L": Prior(1 / 25, 0.0125),  # T1s of 15 to 67 s lie within two standard deviations
    "R1B": Prior(1 / 15, 0.025),
    "R1A": Prior(1 / 25, 0.0125),
    "kLP": Prior(0.0, 0.005),
    "vascular_fraction": Prior(0.0, 0.2),
    "b1_scale": Prior(1.0, 0.12),
    "gamma": Prior(2.0, 1.0),
}
_BOLUS = ("amplitude", "beta_s", "delay_s")
_HELD = DEFAULTS | {"kTRANS": 0.05}


@dataclass(frozen=True)
class Unknowns:
    """The `names` that are fitted, the `priors` that some of them have, and the values of all that is `held`."""

    names: tuple[str, ...]
    priors: Mapping[str, Prior]
    held: Mapping[str, float]

    def freeing(self, name: str) -> "Unknowns":
        """With a held parameter fitted too, under its default prior if it has one."""
        priors = {**self.priors, name: PRIORS[name]} if name in PRIORS else self.priors
        held = {key: value for key, value in self.held.items() if key != name}
        return replace(self, names=(*self.names, name), priors=priors, held=held)


def choose(
    metabolites: Sequence[str], hold: Mapping[str, Any], free: Sequence[str], prior: Mapping[str, Any]
) -> Unknowns:
    """The defaults for these metabolites, changed as the user asks. A T1 stands for its rate."""
    held = [_held(key, value) for key, value in hold.items()]
    believed = [_prior(key, value) for key, value in prior.items()]
    listed = [free] if isinstance(free, str) else free
    freed = list(dict.fromkeys(stored_as(word(name, "a freed parameter", PARAMETERS)) for name in listed))
    _check_once({"held": [name for name, _ in held], "freed": freed, "given a prior": [name for name, _ in believed]})

    unseen = {each.relaxation: each.name for each in METABOLITES.values() if each.name not in metabolites}
    for name in (*dict(held), *freed, *dict(believed)):
        if name in unseen:
            raise InputError(f"The curves have no {unseen[name]}, so no signal depends on {name}.")
    priors = {name: each for name, each in PRIORS.items() if name not in (*unseen, *freed, *dict(held))}
    priors |= believed
    rates = [rate for name in metabolites if (rate := METABOLITES[name].made_by)]
    names = [name for name in dict.fromkeys([*rates, "R1P", *_BOLUS, *freed, *priors]) if name not in dict(held)]
    if "kTRANS" in names and "amplitude" in names:
        raise InputError("kTRANS and amplitude cannot be told apart: only their product counts. Hold the amplitude.")
    if "kPL" not in names:
        raise InputError("kPL cannot be held: it is what the fit is for.")
    return Unknowns(tuple(names), priors, {name: x for name, x in (_HELD | dict(held)).items() if name not in names})


def _held(key: str, value: Any) -> tuple[str, float]:
    name = word(key, "a held parameter", PARAMETERS)
    checked = PARAMETERS[name].checked(value, name)
    return stored_as(name), 1 / checked if name in RATE_OF else checked


def _prior(key: str, value: Any) -> tuple[str, Prior]:
    name = word(key, "a parameter with a prior", PARAMETERS)
    if not is_list(value) or len(value) != 2:
        raise InputError(f"The prior of {name} must be two numbers: its mean and its standard deviation.")
    mean = PARAMETERS[name].checked(value[0], f"the prior mean of {name}")
    sd = number(value[1], f"the prior standard deviation of {name}", positive=True, most=1e30)
    return stored_as(name), Prior(1 / mean, sd / mean**2) if name in RATE_OF else Prior(mean, sd)


def _check_once(named: Mapping[str, Sequence[str]]) -> None:
    seen: dict[str, str] = {}
    for how, names in named.items():
        for name in names:
            if name in seen:
                twice = f"{how} twice" if seen[name] == how else f"both {seen[name]} and {how}"
                raise InputError(f"{name} is {twice}. A rate and its T1 are the same parameter.")
            seen[name] = how
