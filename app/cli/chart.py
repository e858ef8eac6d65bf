"""A risk frontier as an SVG picture."""

import math
from typing import Any

WIDTH, HEIGHT = 720, 420
LEFT, RIGHT, TOP, BOTTOM = 90, 690, 56, 356
LINE, GRID, INK = "#0f766e", "#e2e8f0", "#334155"
# Values that differ by this share, or by this share of a step of the axis, are drawn as one.
ROUNDING = 1e-9


def frontier_svg(points: list[dict[str, Any]]) -> str:
    """A point that is not proved optimal is hollow. Levels without a solution are left out."""
    points = [point for point in points if point["objective"] is not None]
    risks, objectives = (_ticks([point[name] for point in points]) for name in ("risk", "objective"))
    risks = [risk for risk in risks if risk >= 0]

    def x(risk: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * (risk - risks[0]) / (risks[-1] - risks[0]), 1)

    def y(value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (value - objectives[0]) / (objectives[-1] - objectives[0]), 1)

    path = " ".join(f"{x(point['risk'])},{y(point['objective'])}" for point in points)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" width="{WIDTH}" '
        f'font-family="sans-serif" font-size="13" fill="{INK}">',
        f'<rect width="{WIDTH}" height="{HEIGHT}" fill="white"/>',
        f'<text x="{LEFT}" y="30" font-size="17" font-weight="bold">Objective against risk</text>',
        f'<text x="{(LEFT + RIGHT) / 2}" y="{BOTTOM + 48}" text-anchor="middle">risk</text>',
        *(f'<path d="M{LEFT} {y(tick)}H{RIGHT}" stroke="{GRID}"/>' for tick in objectives),
        *(
            f'<text x="{LEFT - 10}" y="{y(tick) + 4}" text-anchor="end">{tick:.9g}</text>'
            for tick in objectives
        ),
        *(
            f'<text x="{x(tick)}" y="{BOTTOM + 24}" text-anchor="middle">{tick * 100:.4g}%</text>'
            for tick in risks
        ),
        f'<polyline points="{path}" fill="none" stroke="{LINE}" stroke-width="2"/>',
        *(
            f'<circle cx="{x(point["risk"])}" cy="{y(point["objective"])}" r="5" stroke="{LINE}" '
            f'stroke-width="2" fill="{LINE if point["status"] == "optimal" else "white"}"/>'
            for point in points
        ),
        "</svg>\n",
    ]
    return "\n".join(parts)


def _ticks(values: list[float]) -> list[float]:
    """About five round numbers that enclose `values`."""
    low, high = min(values), max(values)
    if high - low <= ROUNDING * abs(high):
        low, high = low - (abs(low) or 0.1) / 10, high + (abs(high) or 0.1) / 10
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor * 6 >= high - low)
    return [
        step * count
        for count in range(math.floor(low / step + ROUNDING), math.ceil(high / step - ROUNDING) + 1)
    ]
