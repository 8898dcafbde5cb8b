"""Lays out an index's description for people: a few lines with its warnings, or all of it."""

import shlex
from collections.abc import Iterator
from typing import Any

INDENT = "  "
_FEW_HELD_BACK = 100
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
    model = summary.get("model")
    if covered or not model:
        yield f"typical traffic: {', '.join(covered) or 'none'}"
    if model:
        yield f"typical traffic{' elsewhere' if covered else ''}: {_model_line(model)}"
    elif not covered and info["bounds"]:
        yield "these are times on empty roads; --estimate-traffic or --trips LOG adds rush hours"
    if country := info.get("holidays"):
        yield f"public holidays: those of {country}, with Sunday's traffic"
    if bans := summary.get("bans"):
        yield f"bans: {len(bans['rules']):,} from {bans['file']}"
    for vehicle, oracle in info["oracle"].items():
        errors = oracle["errors"].get(oracle["default"])
        accuracy = f", mean error {errors['mean']:.2%} with {oracle['default']}" if errors else ""
        yield f"oracle ({vehicle}): {oracle['landmarks']:,} landmarks{accuracy}"


def _model_line(model: dict[str, Any]) -> str:
    if model["kind"] == "estimate":
        return "an estimate from the map; --trips LOG learns it from real trips"
    errors, line = model["held_back"]["learned"], f"learned from {model['trips']:,} trips"
    if not model["trips"]:
        line = "learned from traces"
    if errors["trips"] and model["weight"] == 1:
        line += f", with a mean error of {errors['mape_percent']:.1f}% on those held back"
    return line


def learning_report(about: dict[str, Any]) -> list[str]:
    """Returns what `learn` says of a model: its data, its errors, and what became of each row."""
    coverage, held_back = about["coverage"], about["held_back"]
    lines = [
        f"  {about['trips']:,} trips, and {about['stretches']:,} matched stretches of traces",
        f"  roads with data, by length: {coverage['roads_percent']:g}%",
        f"  main roads with data, by length: {coverage['main_roads_percent']:g}%",
        f"  hours of the week with data: {coverage['hours_of_week']} of 168",
    ]
    if count := held_back["learned"]["trips"]:
        lines.append(
            f"{f'On {count:,} trips held back':<28}{'Mean error':>12}{'Predicted/real':>16}"
        )
        lines += [
            f"  {name.replace('_', ' '):<26}{row['mape_percent']:>11.1f}%"
            f"{row['median_ratio']:>16.2f}"
            for name, row in held_back.items()
        ]
    for log in about["logs"]:
        first, *rest = describe_rows(log)
        lines += [f"{log['file']}: {first}", *rest]
    lines += [f"Warning: {warning}" for warning in _learning_warnings(about)]
    return list(map(_text, lines))


def _learning_warnings(about: dict[str, Any]) -> Iterator[str]:
    if (weight := about["weight"]) < 1:
        outcome = (
            f"it counts for {weight:.0%} beside the estimate" if weight else "the estimate stays"
        )
        yield f"too few held-back trips bear out what was learned, so {outcome}. Add trips."
    if (count := about["held_back"]["learned"]["trips"]) < _FEW_HELD_BACK:
        yield f"only {count} trips could be held back, so the errors and the ranges are rough."
    if about["sampled_percent"] < 100:
        yield f"the logs exceed the limit of a fit. It took a random {about['sampled_percent']:g}%."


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
    if (model := summary.get("model")) and model["kind"] == "learned":
        yield from _learning_warnings(model)
        for log in model["logs"] if model["file"] is None else ():
            yield from _unmatched_rows(log)
            if log["unused_columns"]:
                yield f"{log['file']}: columns not used: {', '.join(log['unused_columns'])}."
            yield from (f"{log['file']}: {note}" for note in log["notes"])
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


def _unmatched_rows(file: dict[str, Any]) -> Iterator[str]:
    if unmatched := file["unmatched"]:
        reasons = "; ".join(
            f"{reason}: {entry['rows']:,}, first on line {entry['lines'][0]}"
            for reason, entry in file["reasons"].items()
        )
        rows = unmatched + file["matched"]
        yield f"{file['file']}: {unmatched:,} of {rows:,} rows unmatched ({reasons})."


def describe_rows(log: dict[str, Any]) -> list[str]:
    """Returns what became of a log's rows as lines, from its report's `as_dict()`."""
    lines = [f"{log['matched']:,} of {log['matched'] + log['unmatched']:,} rows used"]
    lines += [
        f"  {entry['rows']:,} left out, first on line {entry['lines'][0]}: {reason}"
        for reason, entry in log["reasons"].items()
    ]
    if log["unused_columns"]:
        lines.append(f"  Columns not used: {', '.join(map(repr, log['unused_columns']))}")
    return lines + [f"  {note}" for note in log["notes"]]


def _traffic_warnings(report: dict[str, Any]) -> Iterator[str]:
    for file in report["files"]:
        yield from _unmatched_rows(file)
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
