"""Builds the rates by which a delivered file gets the price of its size class, such as 720p or 2K.

A class names no exact size. In another shape than 16:9, some models keep the area of 720p (960×960) and others its
short side (720×720). The requested class only settles what the file leaves open.
"""

from collections.abc import Mapping
from decimal import Decimal

from pricing.common.exact_json import Json
from pricing.importers.draft import Rate

ClassPrices = Mapping[str, Decimal]
"""Prices by the lower-case name of a class, which ends in "p" or "k"."""

_LINES_OF_VIDEO_CLASSES = {"2k": 1440, "4k": 2160, "8k": 4320}
_VIDEO_AREA_SHARES = (Decimal("0.9"), Decimal("1.1"))
_SIDE_SHARES = (Decimal("0.96"), Decimal("1.04"))
_REQUESTED_SIDE_SHARES = (Decimal("0.92"), Decimal("1.08"))
_CINEMA_2K_SIDE = 2048
# These shares of a class's square leave out 1.5K, which some providers price as 1K and others by itself.
_IMAGE_AREA_SHARES = (Decimal("0.65"), Decimal("1.6"))
# A wide picture, such as 3840×2160 at 4K, has less area than the square.
_REQUESTED_IMAGE_AREA_SHARES = (Decimal("0.45"), _IMAGE_AREA_SHARES[0])
# A class has at most this many times the area of the one below it.
_NEXT_CLASS_AREA_RATIO = Decimal("2.5")
_SAME_CLASS_AREA_RATIO = Decimal("1.3")

_SIZE_PARAMETERS = {
    "output_video": ("resolution", "target_resolution", "size", "width"),
    "output_image": ("resolution", "image_size", "size", "width"),
}


def build_video_rates(prices: ClassPrices) -> list[Rate]:
    requested_rates = []
    area_rates = []
    side_rates = []
    for name, price in _sort_by_area(prices, "output_video").items():
        lines = _find_lines(name)
        is_requested = {"param.resolution": name}
        requested_side = {"output_video.short_side": _build_bounds(lines, _REQUESTED_SIDE_SHARES)}
        requested_rates.append(Rate(is_requested | requested_side, price))
        if name == "2k":
            requested_rates.append(Rate(is_requested | {"output_video.long_side": _CINEMA_2K_SIDE}, price))
        area = _compute_area(name, "output_video")
        area_rates.append(Rate({"output_video.pixels": _build_bounds(area, _VIDEO_AREA_SHARES)}, price))
        side_rates.append(Rate({"output_video.short_side": _build_bounds(lines, _SIDE_SHARES)}, price))
    return requested_rates + _build_ambiguous_square_rates(prices) + area_rates + side_rates


def _build_ambiguous_square_rates(prices: ClassPrices) -> list[Rate]:
    """Review a square with one class's side and another's area, as 720×720 has, unless a resolution was requested."""
    rates = []
    for name, price in prices.items():
        side = _find_lines(name)
        rivals = [other for other in prices if _compute_area(other, "output_video") == side * side]
        if any(prices[rival] != price for rival in rivals):
            is_square = {"output_video.width": side, "output_video.height": side}
            rates.append(Rate({"param.resolution": {"given": False}} | is_square, None))
    return rates


def build_image_rates(prices: ClassPrices) -> list[Rate]:
    area_rates = []
    requested_rates = []
    for name, price in _sort_by_area(prices, "output_image").items():
        area = _compute_area(name, "output_image")
        area_rates.append(Rate({"output_image.pixels": _build_bounds(area, _IMAGE_AREA_SHARES)}, price))
        is_wide = {"output_image.pixels": _build_bounds(area, _REQUESTED_IMAGE_AREA_SHARES)}
        for parameter in ("resolution", "image_size", "size"):
            requested_rates.append(Rate({f"param.{parameter}": name} | is_wide, price))
    return area_rates + requested_rates


def is_price_of_720p(base_price: Decimal, class_prices: ClassPrices) -> bool:
    """Check whether a video model's base price fills the place of 720p among the classes that it lists.

    Lists often give the usual resolution no field of its own. The base price is taken for it only if every larger
    class is dearer, and every smaller class is cheaper.
    """
    prices_by_lines = {_find_lines(name): price for name, price in class_prices.items()}
    larger = [price for lines, price in prices_by_lines.items() if lines >= 1024]
    smaller = [price for lines, price in prices_by_lines.items() if lines <= 540]
    has_class_near_720p = len(larger) + len(smaller) < len(prices_by_lines)
    if has_class_near_720p:
        return False
    return all(price < base_price for price in smaller) and all(price > base_price for price in larger)


def build_default_rate(price: Decimal, class_prices: ClassPrices, file_set: str) -> Rate:
    """Return the rate of a request that names no size. It does not cover a file that is too large to be the default."""
    areas = {name: _compute_area(name, file_set) for name in class_prices}
    same_price_areas = [area for name, area in areas.items() if class_prices[name] == price]
    dearer_areas = [area for name, area in areas.items() if class_prices[name] > price]
    if same_price_areas:
        pixels_max = max(same_price_areas) * _SAME_CLASS_AREA_RATIO
    elif dearer_areas:
        pixels_max = min(dearer_areas) / _SAME_CLASS_AREA_RATIO
    else:
        pixels_max = max(areas.values()) * _NEXT_CLASS_AREA_RATIO
    return Rate(build_no_size_condition(file_set) | {f"{file_set}.pixels": {"atMost": int(pixels_max)}}, price)


def build_no_size_condition(file_set: str) -> Json:
    """Return the condition that a request names no size for its outputs."""
    return {f"param.{name}": {"given": False} for name in _SIZE_PARAMETERS[file_set]}


def _sort_by_area(prices: ClassPrices, file_set: str) -> ClassPrices:
    return {name: prices[name] for name in sorted(prices, key=lambda name: _compute_area(name, file_set))}


def _find_lines(name: str) -> int:
    return _LINES_OF_VIDEO_CLASSES.get(name) or int(name.removesuffix("p"))


def _compute_area(name: str, file_set: str) -> int:
    """Return the pixels of a class: those of a square for a picture's "K", and otherwise those of a 16:9 frame."""
    if file_set == "output_image" and name.endswith("k"):
        return int(Decimal(name.removesuffix("k")) * 1024) ** 2
    return _find_lines(name) ** 2 * 16 // 9


def _build_bounds(nominal: int, shares: tuple[Decimal, Decimal]) -> Json:
    least_share, greatest_share = shares
    return {"atLeast": int(nominal * least_share), "atMost": int(nominal * greatest_share)}
