"""Reads a request, and puts its first fault into a sentence that says what to change."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails, from_json

from app.queries import limits
from app.queries.fields import LOCATION_MODELS, UNION_TAGS
from engine.core.parsing.json_bodies import as_utf8, check_shape
from engine.errors import QueryError, TooLargeError

Model = TypeVar("Model", bound=BaseModel)

LONGEST_ECHO = 60
MOST_FIELDS = 1_000
_COMPLAINTS = {
    "missing": "is missing; add it",
    "too_short": "needs at least {min_length}, and has {actual_length}",
    "too_long": "has more than the limit of {max_length:,} entries; split the request",
    "list_type": "must be a list",
    "bool_type": "must be true or false",
    "float_type": "must be a number",
    "int_type": "must be a whole number",
    "string_type": "must be a string",
    "value_error": "{error}",
}


def parse_json(model: type[Model], body: bytes) -> Model:
    """Reads a JSON body as `model`, or raises a `QueryError` that names the field at fault."""
    try:
        body = as_utf8(body)
        check_shape(body, limits.BODY_VALUES)
        document = from_json(body)
    except ValueError as error:
        raise QueryError(
            f"The body is not valid JSON: {error}. Send one JSON object, in UTF-8."
        ) from None
    if body.count(b":") > MOST_FIELDS:
        _check_field_counts([document])
    return parse(model, document)


def _check_field_counts(values: Iterable[object]) -> None:
    """Refuses an object with very many fields. Pydantic would spend a kilobyte on each."""
    for value in values:
        if isinstance(value, list):
            _check_field_counts(value)
        elif isinstance(value, dict):
            if len(value) > MOST_FIELDS:
                detail = f"An object has {len(value):,} fields. /docs lists the few that it takes."
                raise QueryError(detail)
            _check_field_counts(value.values())


def parse(model: type[Model], document: object) -> Model:
    """Reads a decoded document as `model`, or raises a `QueryError` that names the field."""
    if not isinstance(document, dict):
        raise QueryError("The body must be a JSON object. /docs has examples.")
    try:
        return model.model_validate(document)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)
    # A misspelt field also explains why the right one is missing.
    fault = min(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    raise _explain(model, fault)


def _explain(model: type[BaseModel], fault: ErrorDetails) -> QueryError:
    field, *steps = fault["loc"]
    field = str(field)[:LONGEST_ECHO]
    if fault["type"] == "extra_forbidden":
        owner = LOCATION_MODELS[str(steps[-2])] if steps else model
        complaint = _unknown_field(owner, str(fault["loc"][-1])[:LONGEST_ECHO])
    elif fault["type"] in _COMPLAINTS:
        complaint = _COMPLAINTS[fault["type"]].format_map(fault.get("ctx", {}))
    else:
        complaint = fault["msg"].replace("Input should", "must")
    kind = TooLargeError if fault["type"] == "too_long" else QueryError
    index = next((step for step in steps if isinstance(step, int)), None)
    return kind(f"{field}{_spell(steps)} {complaint}.", field=field, index=index)


def _spell(steps: list[int | str]) -> str:
    """Writes the path from a field to the value at fault, without the tags of unions."""
    path, form = "", None
    for step in steps:
        if form is None and step in UNION_TAGS:
            form = step
        elif form == "pair":
            path += f"[{step}], the {'latitude' if step else 'longitude'} of [lon, lat],"
        else:
            path += f"[{step}]" if isinstance(step, int) else f".{step[:LONGEST_ECHO]}"
    return path


def _unknown_field(owner: type[BaseModel], name: str) -> str:
    if similar := get_close_matches(name, owner.model_fields, n=1):
        return f"is not a field here; remove it, or write {similar[0]}"
    return "is not a field here; remove it"
