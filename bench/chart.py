"""The chart of docs/performance.md."""

_SERIES = {
    "plain": ("Plain recipe", "#b3261e"),
    "simple": ("With SimpleWorker", "#d98e04"),
    "ours": ("taskmeter", "#2456d6"),
}
_LEFT, _WIDTH, _BAR, _GAP = 120, 540, 16, 14


def svg(rates: dict[str, dict[str, float]]) -> str:
    scale, y = _WIDTH / max(each["ours"] for each in rates.values()), 64
    parts = ['<text x="12" y="22" font-weight="bold">Tasks a second, one worker</text>']
    for index, (title, colour) in enumerate(_SERIES.values()):
        x = _LEFT + 170 * index
        parts.append(
            f'<rect x="{x}" y="36" width="12" height="12" fill="{colour}"/><text x="{x + 18}" y="47">{title}</text>'
        )
    for title, got in rates.items():
        parts.append(f'<text x="{_LEFT - 10}" y="{y + 1.5 * _BAR + 4}" text-anchor="end">{title}</text>')
        for name, (_, colour) in _SERIES.items():
            width = max(got[name] * scale, 1)
            parts.append(f'<rect x="{_LEFT}" y="{y}" width="{width:.1f}" height="{_BAR - 3}" fill="{colour}"/>')
            parts.append(f'<text x="{_LEFT + width + 6:.1f}" y="{y + 11}">{got[name]:,.0f}</text>')
            y += _BAR
        y += _GAP
    size = f'viewBox="0 0 720 {y}" width="720"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    return "\n".join([head, '<rect width="100%" height="100%" fill="#fff"/>', *parts, "</svg>\n"])
