"""Log lines on stderr, in every process of a service: JSON for programs, or text for a terminal."""

import atexit
import logging
import os
import re
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from traceback import format_exception
from typing import Any

import orjson

from app.observability.log_writer import LogWriter
from app.observability.request_context import current_request

FORMATS = ("json", "text")
REQUEST_LEVELS = ("off", "errors", "all", "full")
_STDERR = 2
_NUMBER = re.compile(r"\d+\.\d+|\d{4,}")
_PLAIN = re.compile(r"[\w./{}:+-]+", re.ASCII)

Fields = dict[str, Any]


@dataclass(frozen=True)
class LogSettings:
    """The values of --log-format and --log-requests."""

    format: str | None = None  # By default, text on a terminal
    requests: str = "all"


class LogHandler(logging.Handler):
    """Formats records and request lines, and hands them to a `LogWriter`."""

    def __init__(self, settings: LogSettings, descriptor: int = _STDERR) -> None:
        super().__init__()
        self.requests, self._pid = settings.requests, os.getpid()
        self._is_json = settings.format == "json" if settings.format else not os.isatty(descriptor)
        self.writer = LogWriter(descriptor, self._loss_line)

    def request(self, fields: Fields) -> None:
        """Logs one request. It bypasses the logging module, which would take ten times as long."""
        self.writer.write(self._line("info", "request", fields))

    def emit(self, record: logging.LogRecord) -> None:
        fields: Fields = {"logger": record.name}
        if context := current_request.get(None):
            fields["request_id"] = context.request_id
        if record.exc_info and (error := record.exc_info[1]):
            fields["traceback"] = self._traceback(error)
        line = self._line(record.levelname.lower(), _encodable(record.getMessage()), fields)
        self.writer.write(line, at_once=True)

    def _traceback(self, error: BaseException) -> str:
        """Formats a traceback, with numbers masked: a message may quote a coordinate or a node."""
        parts = format_exception(error)
        if self.requests != "full":
            parts = [
                part if part.startswith('  File "') else _NUMBER.sub("#", part) for part in parts
            ]
        return _encodable("".join(parts))

    def _loss_line(self, count: int) -> bytes:
        return self._line("warning", f"{count} lines were dropped: the log was not read.", {})

    def _line(self, level: str, message: str, fields: Fields) -> bytes:
        if self._is_json:
            head = {"time": datetime.now(UTC), "level": level, "pid": self._pid, "message": message}
            return orjson.dumps(head | fields, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z)
        words = [f"{datetime.now():%Y-%m-%d %H:%M:%S}", message]
        words += [
            f"{name}={value if _PLAIN.fullmatch(str(value)) else ascii(value)}"
            for name, value in fields.items()
            if name not in ("logger", "traceback")
        ]
        return f"{' '.join(words)}\n{fields.get('traceback', '')}".encode()


def _encodable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode().rstrip(" ")


def start_logging(settings: LogSettings) -> None:
    """Sends the loggers of this process to stderr, through a new `LogHandler`."""
    log = LogHandler(settings)
    for name, level in (("app", "INFO"), ("workers", "INFO"), ("uvicorn", "WARNING")):
        logger = logging.getLogger(name)
        logger.handlers[:] = [log]
        logger.setLevel(level)
    logging.getLogger("asyncio").handlers[:] = [log]
    atexit.register(flush_log)


def active_log() -> LogHandler | None:
    return next(
        (each for each in logging.getLogger("app").handlers if isinstance(each, LogHandler)), None
    )


def flush_log() -> None:
    if log := active_log():
        log.writer.flush()


def say(text: str) -> None:
    """Prints plain text for whoever started the command, in order with the log's lines."""
    if log := active_log():
        log.writer.write(f"{_encodable(text)}\n".encode())
        log.writer.flush()
    else:
        print(text, file=sys.stderr)
