from app.cli.summary import summary_lines


def test_nested_reports_become_an_outline_and_quoted_text_stays_text():
    info = {
        "size_bytes": 2_340_000,
        "timezone": "UTC",
        "vehicles": ["car", "truck"],
        "epsilon": 0.01,
        "counts": {"road_count": 12_000, "cells": [16, 4]},
        "summary": {"files": [{"file": "a\x1b[2J.csv", "unmatched": 0, "samples": [], "x": ["y"]}]},
    }
    assert list(summary_lines(info)) == [
        "  size: 2.3 MB",
        "  time zone: UTC",
        "  vehicles: car, truck",
        "  tolerance: 0.01",
        "  road count: 12,000",
        "  cells: 16 / 4",
        "  files:",
        r"    - file: a\x1b[2J.csv",
        "      unmatched: 0",
        "      x:",
        "        - y",
    ]
