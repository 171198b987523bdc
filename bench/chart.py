"""Draws the bar chart of docs/performance.md as SVG."""

from collections.abc import Mapping
from typing import NamedTuple


class _Series(NamedTuple):
    contender: str
    title: str
    colour: str


_SERIES = (
    _Series("plain", "Plain recipe", "#b3261e"),
    _Series("simple", "With SimpleWorker", "#d98e04"),
    _Series("taskmeter", "taskmeter", "#2456d6"),
)

# The layout, in pixels.
_BARS_LEFT = 120
_BARS_TOP = 64
_LONGEST_BAR = 540
_ROW_HEIGHT = 16
_GROUP_GAP = 14
_LEGEND_SPACING = 170


def draw_chart(rates: Mapping[str, Mapping[str, float]]) -> str:
    """Draw a group of bars for each workload. `rates` has the tasks a second, by workload and then by contender."""
    scale = _LONGEST_BAR / max(workload_rates["taskmeter"] for workload_rates in rates.values())
    elements = ['<text x="12" y="22" font-weight="bold">Tasks a second, one worker</text>', *_draw_legend()]
    y = _BARS_TOP
    for title, workload_rates in rates.items():
        elements.append(f'<text x="{_BARS_LEFT - 10}" y="{y + 1.5 * _ROW_HEIGHT + 4}" text-anchor="end">{title}</text>')
        for series in _SERIES:
            elements += _draw_bar(workload_rates[series.contender], series.colour, scale=scale, y=y)
            y += _ROW_HEIGHT
        y += _GROUP_GAP

    size = f'viewBox="0 0 720 {y}" width="720"'
    opening_tag = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    background = '<rect width="100%" height="100%" fill="#fff"/>'
    return "\n".join([opening_tag, background, *elements, "</svg>\n"])


def _draw_legend() -> list[str]:
    entries = []
    for index, series in enumerate(_SERIES):
        x = _BARS_LEFT + _LEGEND_SPACING * index
        swatch = f'<rect x="{x}" y="36" width="12" height="12" fill="{series.colour}"/>'
        entries.append(f'{swatch}<text x="{x + 18}" y="47">{series.title}</text>')
    return entries


def _draw_bar(rate: float, colour: str, *, scale: float, y: int) -> list[str]:
    width = max(rate * scale, 1)
    return [
        f'<rect x="{_BARS_LEFT}" y="{y}" width="{width:.1f}" height="{_ROW_HEIGHT - 3}" fill="{colour}"/>',
        f'<text x="{_BARS_LEFT + width + 6:.1f}" y="{y + 11}">{rate:,.0f}</text>',
    ]
