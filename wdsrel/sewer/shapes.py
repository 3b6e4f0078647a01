"""Area and hydraulic radius of conduits flowing full, under SWMM's names for the shapes."""

import math

# Area over height squared, and hydraulic radius over height, as in EPA SWMM 5.
_STANDARD = {
    "CIRCULAR": (math.pi / 4, 0.25),
    "FORCE_MAIN": (math.pi / 4, 0.25),
    "EGG": (0.5105, 0.1931),
    "HORSESHOE": (0.8293, 0.2538),
    "GOTHIC": (0.6554, 0.2269),
    "CATENARY": (0.70277, 0.23172),
    "SEMIELLIPTICAL": (0.785, 0.242),
    "BASKETHANDLE": (0.7862, 0.2464),
    "SEMICIRCULAR": (1.2697, 0.2946),
}


def full_section(
    shape: str, height: float, second: float = 0.0, third: float = 0.0, fourth: float = 0.0
) -> tuple[float, float] | None:
    """The area and hydraulic radius, or None if not known, from SWMM's Geom1 to Geom4.

    `second` is a length, usually the width. The last two are ratios, such as side slopes.
    """
    if not height > 0:
        return None
    if shape in _STANDARD:
        return _STANDARD[shape][0] * height**2, _STANDARD[shape][1] * height
    if shape == "FILLED_CIRCULAR" and 0 <= second < height:
        angle = 2 * math.acos(1 - 2 * second / height)
        area = height**2 / 8 * (2 * math.pi - angle + math.sin(angle))
        return area, area / (height * (math.pi - angle / 2 + math.sin(angle / 2)))
    sides = (second, third, fourth)
    if shape == "TRAPEZOIDAL" and min(sides) >= 0 and max(sides) > 0:
        area = height * (second + height * (third + fourth) / 2)
        return area, area / (second + height * (math.hypot(1, third) + math.hypot(1, fourth)))
    if not second > 0:
        return None
    if shape == "ARCH" and not third:
        return 0.7879 * height * second, 0.2991 * height
    if shape in ("HORIZ_ELLIPSE", "VERT_ELLIPSE") and not third:
        area = math.pi / 4 * height * second
        root = math.sqrt((3 * height + second) * (height + 3 * second))
        return area, area / (math.pi / 2 * (3 * (height + second) - root))  # Ramanujan's perimeter
    area, perimeter = {
        "RECT_CLOSED": (height * second, 2 * (height + second)),
        "RECT_OPEN": (height * second, second + height * (2 - min(third, 2))),
        "TRIANGULAR": (height * second / 2, 2 * math.hypot(height, second / 2)),
    }.get(shape, (0, 0))
    return (area, area / perimeter) if area else None
