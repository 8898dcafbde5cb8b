import io
import sys
import threading

import pytest

from app.cli import progress
from app.cli.progress import show_progress
from tests.app.fakes import PATIENCE_S


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.is_terminal = is_terminal
        self.changed = threading.Condition()

    def isatty(self):
        return self.is_terminal

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def comes_to_show(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), PATIENCE_S)


@pytest.mark.parametrize(
    ("is_terminal", "total", "unit", "shown"),
    [
        (False, 200, "cells", "Work: 25% after"),
        (False, None, "rows", "Work: 50 rows after"),
        (True, 200, "cells", "50/200 cells"),
        (True, None, "rows", "Work: 50 rows"),
    ],
)
def test_progress_is_shown_while_the_work_is_busy(monkeypatch, is_terminal, total, unit, shown):
    screen = Screen(is_terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_REDRAWS", 0.01)
    with show_progress("Work", total, unit) as advance:
        advance(20)
        advance(30)
        assert screen.comes_to_show(shown)
    assert ("\r" in screen.getvalue()) == is_terminal


def test_quick_work_takes_one_line_of_a_log(capsys):
    with show_progress("Work", 1000) as advance:
        for _ in range(1000):
            advance(1)
    assert capsys.readouterr() == ("", "Work...\n")
