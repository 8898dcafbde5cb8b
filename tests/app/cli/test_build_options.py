from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from app.cli.build_options import as_fields, build_options


def run(arguments, env=None):
    fields = {}

    @click.command(context_settings={"auto_envvar_prefix": "TIDEROUTE"})
    @build_options
    def command(**options):
        fields.update(as_fields(options))

    return CliRunner().invoke(command, arguments.split(), env=env), fields


@pytest.mark.parametrize(
    ("arguments", "env"),
    [
        ("--vehicle truck --vehicle car --bans europe-2017", None),
        ("", {"TIDEROUTE_VEHICLE": "truck car", "TIDEROUTE_BANS": "europe-2017"}),
    ],
)
def test_bans_and_vehicles_come_from_flags_or_variables(arguments, env):
    assert run(arguments, env)[1] == {"vehicles": ("truck", "car"), "bans": Path("europe-2017")}


def test_a_second_file_of_bans_is_refused():
    result, _ = run("--bans a.geojson --bans b.geojson")
    assert result.exit_code == 2 and "takes one file" in result.output


@pytest.mark.parametrize(
    ("arguments", "variable", "fields"),
    [
        ("", "", {}),
        ("--holidays", "", {"holidays": True}),
        ("--no-holidays", "", {"holidays": False}),
        ("", "true", {"holidays": True}),
        ("", "false", {"holidays": False}),
    ],
)
def test_holidays_may_be_on_off_or_not_chosen(arguments, variable, fields):
    assert run(arguments, {"TIDEROUTE_HOLIDAYS": variable})[1] == fields
