import json

import pytest

from loadtests.workload import AnswerChecker


def faults(*versions):
    checker = AnswerChecker()
    return [checker.fault_of(200, json.dumps({"traffic_version": each})) for each in versions]


def test_a_version_may_stay_or_rise_but_not_fall():
    assert faults(0, 0, 7, 7, 5, 9) == [None] * 4 + ["traffic_version fell from 7 to 5", None]


@pytest.mark.parametrize(
    ("status", "text", "fault"),
    [
        (404, '{"code": "no_route"}', None),
        (404, '{"code": "not_found"}', "404 not_found"),
        (503, '{"code": "overloaded"}', "503 overloaded"),
        (202, '{"detail": "No worker runs."}', "202 No worker runs."),
        (200, "{}", "200 without traffic_version"),
        (200, "[]", "200 without a JSON object"),
        (502, "<html>", "502 without a JSON object"),
    ],
)
def test_the_only_refusal_that_passes_is_a_missing_route(status, text, fault):
    assert AnswerChecker().fault_of(status, text) == fault
