"""Lays out an index's description for people: a few lines with its warnings, or all of it."""

import shlex
from collections.abc import Iterator
from typing import Any

INDENT = "  "
# The beginnings of the map's counts that tell of something that the import had to leave out.
_MAP_LOSSES = (
    "ways cut at missing nodes",
    "ways without a segment",
    "turn restrictions unmatched",
    "conditional rules not applied",
    "size limits unreadable",
    "axle load limits not applied",
    "timed rules whose public holidays are unknown",
)


def short_report(info: dict[str, Any], index: str) -> list[str]:
    """Returns a few lines on what the index at the path `index` holds, and all its warnings."""
    lines = [INDENT + line for line in _overview(info)]
    lines += [f"Warning: {warning}" for warning in _warnings(info)]
    lines.append(f"For the full report: tideroute info --text {shlex.quote(index)}")
    return list(map(_text, lines))


def _overview(info: dict[str, Any]) -> Iterator[str]:
    counts, summary = info["counts"], info["summary"]
    yield (
        f"{counts['nodes']:,} nodes, {counts['segments']:,} segments, "
        f"{info['size_bytes'] / 1e6:,.1f} MB, time zone {info['timezone']}"
    )
    yield f"vehicles: {', '.join(info['vehicles'])}; algorithms: {', '.join(info['algorithms'])}"
    covered = [
        f"{report['segments_with_traffic']:,} segments ({vehicle})"
        for vehicle, report in summary["traffic"].items()
        if report["segments_with_traffic"]
    ]
    yield f"typical traffic: {', '.join(covered) or 'none'}"
    if country := info.get("holidays"):
        yield f"public holidays: those of {country}, with Sunday's traffic"
    if bans := summary.get("bans"):
        yield f"bans: {len(bans['rules']):,} from {bans['file']}"
    for vehicle, oracle in info["oracle"].items():
        errors = oracle["errors"].get(oracle["default"])
        accuracy = f", mean error {errors['mean']:.2%} with {oracle['default']}" if errors else ""
        yield f"oracle ({vehicle}): {oracle['landmarks']:,} landmarks{accuracy}"


def _warnings(info: dict[str, Any]) -> Iterator[str]:
    summary = info["summary"]
    if losses := [
        f"{name}: {count:,}"
        for name, count in summary["map"].items()
        if count and name.startswith(_MAP_LOSSES)
    ]:
        yield f"{summary['source']}: {'; '.join(losses)}."
    # Most warnings about traffic hold for all vehicles alike, and are then given once.
    vehicles_of: dict[str, list[str]] = {}
    for vehicle, report in summary["traffic"].items():
        for warning in dict.fromkeys(_traffic_warnings(report)):
            vehicles_of.setdefault(warning, []).append(vehicle)
    for warning, vehicles in vehicles_of.items():
        is_general = len(vehicles) == len(summary["traffic"])
        yield warning if is_general else f"for {', '.join(vehicles)}, {warning}"
    if problem := summary.get("holidays", {}).get("warning"):
        yield problem
    if bans := summary.get("bans"):
        yield from (f"{bans['file']}: {warning}" for warning in _ban_warnings(bans))
    for vehicle, oracle in info["oracle"].items():
        if oracle["default"] is None:
            yield f"the oracle ({vehicle}) is too inexact to answer by default. Add landmarks."
        if oracle["summary_bound"] > round(oracle["tolerance"], 4):
            yield (
                f"the oracle ({vehicle}) keeps to a tolerance of {oracle['summary_bound']:g}, "
                f"not {oracle['tolerance']:g}, because the traffic changes too steeply."
            )


def _traffic_warnings(report: dict[str, Any]) -> Iterator[str]:
    for file in report["files"]:
        if unmatched := file["unmatched"]:
            reasons = "; ".join(
                f"{reason}: {entry['rows']:,}, first on line {entry['lines'][0]}"
                for reason, entry in file["reasons"].items()
            )
            rows = unmatched + file["matched"]
            yield f"{file['file']}: {unmatched:,} of {rows:,} rows unmatched ({reasons})."
    if repaired := report["segments_repaired"]:
        yield f"segments where leaving later would arrive earlier, so vehicles wait: {repaired:,}."


def _ban_warnings(bans: dict[str, Any]) -> Iterator[str]:
    yield from bans["warnings"]
    for vehicle, count in bans["segments_closed_for_good"].items():
        yield f"segments that are closed to {vehicle} at all times: {count:,}."
    # Time zones only approximate a border, which matters where a ban has found roads.
    areas = [
        rule.get("area", "") for rule in bans["rules"] if any(rule.get("segments", {}).values())
    ]
    for area in dict.fromkeys(areas):
        if "time zones" in area:
            yield f"a ban's area is approximate: {area}."


def full_report(info: dict[str, Any]) -> Iterator[str]:
    """Yields the whole description as an indented outline."""
    overview = {
        "size": f"{info['size_bytes'] / 1e6:,.1f} MB",
        "time zone": info["timezone"],
        "public holidays of": info.get("holidays"),
        "vehicles": ", ".join(info["vehicles"]),
        "vehicle sizes": {
            vehicle: _size(size) for vehicle, size in (info.get("sizes") or {}).items() if size
        },
        "algorithms": ", ".join(info["algorithms"]),
        "tolerance": info["epsilon"] if "overlay" in info["algorithms"] else None,
        "preferences": info["preferences"],
        "oracle": info["oracle"],
    }
    return _outline(overview | info["counts"] | info["summary"], "")


def _size(size: dict[str, float | None]) -> str:
    stated = [(*field.split("_"), value) for field, value in size.items() if value]
    return ", ".join(f"{name} {value:g} {unit}" for name, unit, value in stated) or "not stated"


def _outline(section: dict[str, Any], indent: str) -> Iterator[str]:
    for key, value in section.items():
        title = indent + _text(key.replace("_", " "))
        if value in (None, [], {}):
            continue
        if isinstance(value, dict):
            yield f"{title}:"
            yield from _outline(value, indent + INDENT)
        elif not isinstance(value, list):
            yield f"{title}: {_text(value)}"
        elif all(isinstance(item, int | float) for item in value):
            yield f"{title}: {' / '.join(map(_text, value))}"
        else:
            yield f"{title}:"
            for item in value:
                yield from _item(item, indent + INDENT)


def _item(item: object, indent: str) -> Iterator[str]:
    if not isinstance(item, dict):
        yield f"{indent}- {_text(item)}"
        return
    for position, line in enumerate(_outline(item, "")):
        yield indent + (INDENT if position else "- ") + line


def _text(value: object) -> str:
    """Formats a value, and escapes control characters, since reports quote users' files."""
    if type(value) is int:
        return f"{value:,}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))
