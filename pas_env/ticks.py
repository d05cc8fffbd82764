"""Decimal times, kept exactly: the model counts whole *ticks*, of which a user's unit of time has 10 ** decimals."""

from decimal import Decimal

MOST_DECIMALS = 6


def in_units(ticks: float, decimals: int) -> float:
    """A time, or a weighted sum of times, as the user counts it. It prints exactly, as ticks have at most 15 digits."""
    if not decimals:
        return ticks
    value = Decimal(str(ticks)).scaleb(-decimals)
    return int(value) if value == int(value) else float(value)
