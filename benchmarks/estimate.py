"""Fits the model behind --estimate-traffic, and checks it on a city that it has not seen.

The table of measured default speeds gives the prior for each class of road. The logs of taxi trips
then decide the rest, with the same weight for each city. Their check sets are only measured on.
"""

import gzip
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import Report, parser_with_data
from engine.core.base.arrays import Float64Array, Float64Table, Int64Array
from engine.core.base.progress import silent
from engine.importers.timezones import country_of_roads
from engine.importers.traffic_model.features import (
    CLASS_GROUPS,
    RoadFacts,
    general_features,
    key_of,
)
from engine.importers.traffic_model.files import ESTIMATE_PATH
from engine.importers.traffic_model.model import (
    AMPLITUDE,
    CHANNELS,
    END_DELAYS,
    HOURS,
    LEVEL,
    TrafficModel,
)
from engine.importers.traffic_model.turns import TURN_KINDS
from engine.learning.evaluation import score
from engine.learning.fitting import FitMap, fit_model
from engine.learning.learner import Learner
from engine.learning.observations import NO_PATHS, join_observations, join_paths, observations_of
from engine.learning.priors import Priors
from engine.learning.samples import DEPARTURE_S, REAL_S, LogSettings, read_sample
from engine.preprocessing.import_map import import_map
from engine.preprocessing.learning import learner_for
from engine.preprocessing.options import BuildOptions
from workers.cluster.mappers import local_mapper

LOGS = {"porto": ("porto-gps", "porto-log"), "manhattan": ("manhattan-log",)}
_CREDIT = (
    "Fitted by benchmarks/estimate.py on taxi trips of the ECML/PKDD 2015 challenge "
    "(Moreira-Matias and others) and of the NYC Taxi and Limousine Commission, and on the default "
    "speeds of OpenStreetMapSpeeds."
)
_TRIPS_PER_CITY = 8000
_WEIGHT_PER_CITY = 1000  # In trips. Further trips of one city say little about other cities
_ROUNDS, _ITERATIONS = 3, 60
# Where each of CLASS_GROUPS is in the table's lists of speeds.
_TABLE_COLUMNS = (0, 2, 3, 4, 5, 7)
_TABLE_SHARE = 0.5  # Of the table's slowdown in towns. Speed limits and junctions explain the rest
_USUAL_DAYTIME_CURVE = 0.7
# A mean percentage error is least a little short of the median, the more so in an unseen city.
_DAYTIME_SHARE = 0.9
# The curve that the fit starts from, at every third hour. Night is 0 and a workday's peak is 1.
_WORKDAY, _FREE_DAY = (0, 0, 0.1, 1, 0.7, 0.7, 1, 0.4), (0.1, 0, 0, 0.2, 0.4, 0.4, 0.4, 0.3)
_NIGHT_HOURS, _DAYTIME_HOURS = slice(49, 53), slice(56, 67)  # Of Tuesday
_PRIORS = Priors(
    general=(0.02, 0.06, 0.0),
    # Open country keeps free flow, since all the trips are in cities.
    by_family={
        "any road": (0.0, 0.0, 0.0),
        "urban": (0.03, 0.1, 0.0),
        "signal density": (0.02, 0.25, 0.0),
    },
    has_local=False,
    curve_by_day=0.0,
)


@dataclass(frozen=True)
class City:
    learner: Learner
    trips: Float64Table
    checks: dict[str, Float64Table]  # By the name of their log


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--write", action="store_true", help="replace the built-in estimate")
    arguments, report = parser.parse_args(), Report()
    prior = prior_model(arguments.data / "traffic" / "osm-default-speeds.json.gz")
    cities = {name: load_city(arguments.data, name, prior) for name in LOGS}
    for seen in [*([name] for name in cities), list(cities)]:
        model = fit_estimate([cities[name] for name in seen], prior)
        for city in cities.values():
            for log, trips in city.checks.items():
                predicted_s = city.learner.route(model, trips)[0]
                is_routed = np.isfinite(predicted_s)
                errors = score(predicted_s[is_routed], trips[is_routed, REAL_S])
                title = f"fitted on {' and '.join(seen)}, {log}"
                report.add(f"{title}: error", errors["mape_percent"], "%", most=35)
                report.add(f"{title}: median ratio", errors["median_ratio"])
    if arguments.write:
        ESTIMATE_PATH.write_text(as_json(model, cities["porto"].learner.fit_map.facts), "utf-8")
    report.finish()


def prior_model(table: Path) -> TrafficModel:
    """Returns a model in which towns slow each class of road as much as the table says.

    Only its ratios of urban to rural speeds are used. The speeds themselves know no speed limits.
    """
    entries = json.loads(gzip.decompress(table.read_bytes()))
    world = next(entry for entry in entries if "iso3166-1" not in entry)
    rural, urban = (np.take(world[area]["way"], _TABLE_COLUMNS) for area in ("rural", "urban"))
    keys = np.array([key_of(f"urban {name}") for name in CLASS_GROUPS])
    coefficients = np.zeros((len(keys), CHANNELS))
    coefficients[:, AMPLITUDE] = (
        _TABLE_SHARE * np.log(rural / urban).clip(min=0) / _USUAL_DAYTIME_CURVE
    )
    curve = np.concatenate([_FREE_DAY, *[_WORKDAY] * 5, _FREE_DAY])
    return TrafficModel(
        keys=np.sort(keys),
        coefficients=coefficients[np.argsort(keys)],
        curve=np.interp(np.arange(HOURS) + 0.5, np.arange(0, HOURS, 3), curve, period=HOURS),
        end_delay_s=np.array([6.0, 1.5]),
        turn_delay_s=np.array([0.0, *[2.0] * (len(TURN_KINDS) - 1)]),
    )


def load_city(data: Path, name: str, prior: TrafficModel) -> City:
    imported = import_map(BuildOptions(str(data / "maps" / f"{name}.osm.pbf")))
    learner = learner_for(imported, prior)
    router = learner.router_with(None)
    settings = LogSettings(imported.timezone, country_of_roads(imported.road_map.roads), "car")

    def trips_of(part: str, logs: Sequence[str]) -> Float64Table:
        paths = [data / "trips" / f"{log}.{part}.csv.gz" for log in logs]
        return read_sample(paths, router, settings, local_mapper(router), silent)[0].trips

    trips = trips_of("learn", LOGS[name])
    # Every hour of the week is to count, and most of a log may be of one day.
    hour = (trips[:, DEPARTURE_S] // 3600).astype(np.int64)
    rarity = np.random.default_rng(0).random(len(trips)) * np.bincount(hour)[hour]
    checks = {log: trips_of("check", [log]) for log in LOGS[name]}
    return City(learner, trips[np.argsort(rarity)[:_TRIPS_PER_CITY]], checks)


def fit_estimate(cities: Sequence[City], prior: TrafficModel) -> TrafficModel:
    """Fits one model to the cities' trips, as if their roads were those of one map."""
    maps = [city.learner.fit_map for city in cities]
    offsets = np.cumsum([0, *(len(each.free_flow_s) for each in maps[:-1])])
    model, world = prior, _joined(maps, offsets)
    known = [NO_PATHS for _ in cities]
    for _ in range(_ROUNDS):
        parts = []
        for number, city in enumerate(cities):
            latest = city.learner.route(model, city.trips)[1]
            paths = known[number] = join_paths([known[number], latest]).distinct()
            paths = replace(paths, road=(paths.road + offsets[number]).astype(np.int32))
            weight = _WEIGHT_PER_CITY / len(latest)
            parts.append(observations_of(paths, city.trips[:, REAL_S], weight, is_matched=False))
        model = fit_model(world, join_observations(parts), prior, model, _PRIORS, _ITERATIONS)
    return replace(model, curve=_with_free_nights(model.curve))


def _with_free_nights(curve: Float64Array) -> Float64Array:
    """Smooths the curve, and stretches it so that its night is 0.

    Taxis are slower than free flow even at night, partly since their trips include boarding.
    """
    curve = (np.roll(curve, 1) + 4 * curve + np.roll(curve, -1)) / 6
    night, day = curve[_NIGHT_HOURS].mean(), curve[_DAYTIME_HOURS].mean()
    return np.asarray(((curve - night) / (day - night) * day * _DAYTIME_SHARE).clip(min=0))


def _joined(maps: Sequence[FitMap], offsets: Int64Array) -> FitMap:
    def joined(parts: Sequence[Any], name: str) -> Any:
        return np.concatenate([getattr(part, name) for part in parts])

    facts = [each.facts for each in maps]
    keys = np.concatenate(
        [
            np.where(each.turn_keys < 0, -1, each.turn_keys + (offset << 32 | offset))
            for each, offset in zip(maps, offsets, strict=True)
        ]
    )
    order = np.argsort(keys)
    return FitMap(
        facts=RoadFacts(
            **{column.name: joined(facts, column.name) for column in fields(RoadFacts)}
        ),
        free_flow_s=joined(maps, "free_flow_s"),
        turn_keys=keys[order],
        turn_s=joined(maps, "turn_s")[order],
        turn_kind=joined(maps, "turn_kind")[order],
    )


def as_json(model: TrafficModel, facts: RoadFacts) -> str:
    """Returns the content of estimate.json, with a line for each row."""
    names = list(general_features(facts, np.arange(1)))
    rows = model.coefficients_of(np.array([key_of(name) for name in names]))
    days = model.curve.reshape(7, 24)[[0, 2, 6]]
    tables = {
        "level_and_amplitude": (names, rows[:, [LEVEL, AMPLITUDE]]),
        "curve": (("sunday", "workday", "saturday"), days),
        "end_delay_s": (END_DELAYS, model.end_delay_s),
        "turn_delay_s": (TURN_KINDS, model.turn_delay_s),
    }
    parts = [f' "about": {json.dumps(_CREDIT)}']
    for title, (keys, values) in tables.items():
        lines = [
            f'  "{key}": {row}' for key, row in zip(keys, values.round(3).tolist(), strict=True)
        ]
        parts.append(f' "{title}": {{\n' + ",\n".join(lines) + "\n }")
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    main()
