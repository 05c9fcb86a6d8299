"""Checks that turn a single setting, as a person writes it, into a trusted number or word."""

import math
import re
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

from bolusopt.arrays import as_count
from bolusopt.errors import InputError, suggestion

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)


def read_number(text: str, decimal: str) -> float | None:
    """The finite number that `text` is if `decimal` is the decimal mark, or None. Thousands marks are allowed."""
    other = "," if decimal == "." else "."
    whole, mark, rest = text.strip().partition(decimal)
    if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}([{other} '\u2019_]\d{{3}})+", whole):
        whole = re.sub(r"[^\d+-]", "", whole)
    if other in whole + rest:
        return None
    plain = whole + ("." if mark else "") + rest
    return float(plain) if _PLAIN.fullmatch(plain) and math.isfinite(float(plain)) else None


def shown(value: Any) -> str:
    return "a mapping" if isinstance(value, Mapping) else "a list" if is_list(value) else repr(value)[:60]


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def number(value: Any, where: str, least: float = -math.inf, most: float = math.inf, positive: bool = False) -> float:
    result = None
    if isinstance(value, str):
        point, comma = read_number(value, "."), read_number(value, ",")
        if "," in value and None not in (point, comma):
            raise InputError(f"{where} is {value}, which may mean {point:g} or {comma:g}. Write it without a comma.")
        result = comma if point is None else point
    elif isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        result = float(value)
    if result is None:
        raise InputError(f"{where} must be a finite number, not {shown(value)}.")
    if positive and result <= 0:
        raise InputError(f"{where} is {result:g}, but must be positive.")
    if result < least:
        raise InputError(f"{where} is {result:g}, but must not be {f'below {least:g}' if least else 'negative'}.")
    if result > most or (positive and result < 1e-30):
        raise InputError(f"{where} is {result:g}, past the limit of {most if result > most else 1e-30:g}.")
    return result


def count(value: Any, where: str, least: int, most: int) -> int:
    result = number(value, where)
    return as_count(where, int(result) if result.is_integer() else result, least, most)


def word(value: Any, where: str, choices: Collection[str]) -> str:
    """The one of `choices` that `value` is, in any letter case."""
    text = value.strip() if isinstance(value, str) else ""
    for choice in choices:
        if choice.casefold() == text.casefold():
            return choice
    raise InputError(f"{where} cannot be {shown(value)}. {suggestion(text, choices)}")
