"""The numbers as people read them, in a dock, a figure or a terminal."""

import math
from typing import Any, NamedTuple


class Quantity(NamedTuple):
    label: str
    meaning: str
    unit: str = ""
    """LENGTH stands for the region's unit of length."""


RESAMPLES = 99
"""The number of draws behind the intervals, where the user only switches them on."""
LENGTH = "length"
_FALLS = "Distance at which the covariance falls to 1/e"
QUANTITIES = {
    "length_major": Quantity(
        "Length, major", f"{_FALLS}, along the structures", LENGTH
    ),
    "length_middle": Quantity(
        "Length, middle", f"{_FALLS}, on the middle axis", LENGTH
    ),
    "length_minor": Quantity("Length, minor", f"{_FALLS}, across them", LENGTH),
    "anisotropy": Quantity("Anisotropy", "1 − minor / major: 0 is round, 1 is a line"),
    "orientation": Quantity(
        "Orientation", "Direction of the structures, counter-clockwise from x", "°"
    ),
    **{
        f"direction_{axis}": Quantity(
            f"Direction, {axis}", "The major axis as a vector of length 1"
        )
        for axis in "zyx"
    },
    "isotropy_p": Quantity(
        "Isotropy p",
        "How often a texture with no direction would look this anisotropic",
    ),
    "hurst": Quantity("Hurst exponent", "Roughness: near 0 is rough, near 1 is smooth"),
    "texton_radius": Quantity(
        "Texton radius", "Radius that holds half of the texton's energy", LENGTH
    ),
    "phase_coherence": Quantity(
        "Phase coherence", "Below about 0.05, the texton says nearly all there is"
    ),
    "mean": Quantity("Mean", "Mean intensity"),
    "std": Quantity("Contrast (SD)", "Standard deviation, once the shading is removed"),
}


class Line(NamedTuple):
    label: str
    value: str
    interval: str
    meaning: str


def lines(numbers: dict[str, Any], length_unit: str) -> list[Line]:
    """A line for each number of ``measure`` that is there."""
    found = []
    for key, quantity in QUANTITIES.items():
        if key not in numbers:
            continue
        text = rounded if quantity.unit or key in ("mean", "std") else _share
        value = text(numbers[key])
        if math.isfinite(numbers[key]):
            value += f" {length_unit}" if quantity.unit == LENGTH else quantity.unit
        low, high = (numbers.get(f"{key}_{end}", math.nan) for end in ("low", "high"))
        interval = f"{text(low)} to {text(high)}" if low <= high else ""
        found.append(Line(quantity.label, value, interval, quantity.meaning))
    return found


def cohort_summary(table: Any) -> tuple[str, int]:
    """A sentence on a cohort's table, and how many of its rows failed."""
    failed = int((table["error"].fillna("") != "").sum())
    text = f"Measured {len(table) - failed} of {len(table)} regions."
    return text + (
        " The column “error” says what went wrong." if failed else ""
    ), failed


def rounded(value: float) -> str:
    """Three significant digits, or the whole part if that is longer."""
    if not math.isfinite(value):
        return "n/a"
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e7 else f"{value:#.3g}"


def _share(value: float) -> str:
    return f"{value:z.3f}" if math.isfinite(value) else "n/a"
