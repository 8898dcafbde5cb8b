import os

from app.observability import log_writer
from app.observability.log_writer import LogWriter


def test_an_unread_log_drops_whole_lines_and_says_how_many(monkeypatch):
    monkeypatch.setattr(log_writer, "MOST_WAITING_BYTES", 100_000)
    reading, writing = os.pipe()
    writer, count = LogWriter(writing, lambda dropped: b"dropped %d\n" % dropped), 20_000
    for number in range(count):  # Far more than the pipe and the writer hold
        writer.write(b"%099d\n" % number)
    with os.fdopen(reading, "rb") as pipe:
        numbers = []
        while not (line := pipe.readline()).startswith(b"dropped"):
            assert len(line) == 100
            numbers.append(int(line))
        writer.write(b"after\n")
        assert writer.flush() and pipe.readline() == b"after\n"
    os.close(writing)
    assert numbers == sorted(numbers) and len(numbers) + int(line.split()[1]) == count
