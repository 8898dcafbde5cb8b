"""Reads and writes traffic models: the built-in estimate, and the files of `tideroute learn`.

docs/learning.md describes the format of a learned file.
"""

import io
import json
import zipfile
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from engine.core.parsing.text import excerpt, unreadable
from engine.errors import InputError
from engine.importers.traffic_model.features import key_of
from engine.importers.traffic_model.model import (
    AMPLITUDE,
    CHANNELS,
    END_DELAYS,
    HOURS,
    TrafficModel,
)
from engine.importers.traffic_model.turns import TURN_KINDS

FORMAT_VERSION = 1
ESTIMATE_PATH = Path(__file__).with_name("estimate.json")
MOST_BYTES = 1 << 30  # Also once it is unpacked
_FORMAT = "tideroute-learned-traffic"
_MOST_COEFFICIENT, _MOST_DELAY_S = 20.0, 3600.0


@cache
def estimate() -> TrafficModel:
    """Returns the model for maps without any data."""
    document = json.loads(ESTIMATE_PATH.read_text("utf-8"))
    rows = sorted((key_of(name), row) for name, row in document["level_and_amplitude"].items())
    coefficients = np.zeros((len(rows), CHANNELS))
    coefficients[:, : AMPLITUDE + 1] = [row for _, row in rows]
    days = document["curve"]
    return TrafficModel(
        keys=np.array([key for key, _ in rows], np.int64),
        coefficients=coefficients,
        curve=np.array(days["sunday"] + days["workday"] * 5 + days["saturday"], np.float64),
        end_delay_s=np.array([document["end_delay_s"][name] for name in END_DELAYS], np.float64),
        turn_delay_s=np.array([document["turn_delay_s"][name] for name in TURN_KINDS], np.float64),
    )


def encode_model(model: TrafficModel) -> bytes:
    """Returns the content of a learned file. The same model always gives the same bytes."""
    document = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "curve": model.curve.round(4).tolist(),
        "end_delay_s": dict(zip(END_DELAYS, model.end_delay_s.round(3).tolist(), strict=True)),
        "turn_delay_s": dict(zip(TURN_KINDS, model.turn_delay_s.round(3).tolist(), strict=True)),
        "description": model.description,
    }
    members = {
        "model.json": json.dumps(document, indent=1).encode(),
        "keys": model.keys.astype("<i8").tobytes(),
        "coefficients": model.coefficients.astype("<f2").tobytes(),
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, member in members.items():
            archive.writestr(zipfile.ZipInfo(name), member, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def read_model_file(path: Path) -> bytes:
    """Returns the content of a learned file, for `decode_model`."""
    try:
        if path.stat().st_size > MOST_BYTES:
            raise _not_learned(str(path), f"it is larger than {MOST_BYTES >> 20} MiB")
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def decode_model(content: bytes, name: str) -> TrafficModel:
    """Reads what `encode_model` wrote. Anything else raises an error that names the file."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise _not_learned(name, f"it holds more than {MOST_BYTES >> 20} MiB")
            document = json.loads(archive.read("model.json"))
            _check_format(name, document)
            keys = np.frombuffer(archive.read("keys"), "<i8")
            coefficients = np.frombuffer(archive.read("coefficients"), "<f2")
        model = TrafficModel(
            keys=keys,
            coefficients=coefficients.reshape(len(keys), CHANNELS).astype(np.float64),
            curve=np.array(document["curve"], np.float64).reshape(HOURS),
            end_delay_s=np.array([document["end_delay_s"][k] for k in END_DELAYS], np.float64),
            turn_delay_s=np.array([document["turn_delay_s"][k] for k in TURN_KINDS], np.float64),
            is_learned=True,
            description=dict(document["description"]),
        )
        is_sound = _is_sound(model)
    except zipfile.BadZipFile:
        raise _not_learned(name, "it is something else, or cut off") from None
    except (KeyError, ValueError, TypeError, EOFError, RuntimeError, zlib.error):
        is_sound = False
    if not is_sound:
        raise _not_learned(name, "it is damaged")
    return model


def _check_format(name: str, document: dict[str, Any]) -> None:
    if document["format"] != _FORMAT:
        raise _not_learned(name, "it is something else")
    if (version := document["format_version"]) != FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {excerpt(str(version))}, and this Tideroute reads version "
            f"{FORMAT_VERSION}. Use the Tideroute that wrote it, or learn again."
        )


def _is_sound(model: TrafficModel) -> bool:
    delays_s, about = np.append(model.end_delay_s, model.turn_delay_s), model.description
    ranges = about["duration_range"]
    ratios = np.array([ranges["low"], ranges["high"]], np.float64)
    durations_s = np.array(ranges["durations_s"], np.float64)
    errors = [about["held_back"][name] for name in ("estimated", "learned")]
    reported = [about["trips"], about["sampled_percent"], *(row["trips"] for row in errors)]
    reported += [row["mape_percent"] for row in errors if row["trips"]]
    return bool(
        len(model.keys) > 0
        and (model.keys[1:] > model.keys[:-1]).all()
        and (abs(np.append(model.coefficients, model.curve)) <= _MOST_COEFFICIENT).all()
        and ((delays_s >= 0) & (delays_s <= _MOST_DELAY_S)).all()
        and ratios.shape == (2, 24, len(durations_s))
        and ((ratios > 0) & np.isfinite(ratios)).all()
        and (np.diff(durations_s, prepend=0) > 0).all()
        and all(isinstance(about[key], str) for key in ("timezone", "vehicle"))
        and np.array(about["bounds"], np.float64).shape == (4,)
        and 0 <= about["weight"] <= 1
        and all(isinstance(number, int | float) for number in reported)
    )


def _not_learned(name: str, cause: str) -> InputError:
    return InputError(
        f"{name} is not a file of learned traffic: {cause}. Give what `tideroute learn` wrote."
    )
