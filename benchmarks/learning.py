"""Learns from each log of taxi trips, and scores the index on other trips. Also a tenfold log."""

import gzip
import json
import subprocess
import tempfile
from pathlib import Path

from benchmarks.common import TIDEROUTE, Report, build, cost_of, parser_with_data

# The mean absolute percentage error of boosted trees that learn from the same log.
_BOOSTED_TREES = {"porto-gps": 22.6, "porto-log": 20.9, "manhattan-log": 21.5}
_COPIES = 10


def main() -> None:
    parser = parser_with_data(__doc__)
    parser.add_argument("--tenfold", action="store_true", help="also ten times Porto's GPS log")
    parser.add_argument("--plot", type=Path, help="draw the first log's check trips into this file")
    arguments, report = parser.parse_args(), Report()
    data, plot = arguments.data, ["--plot", arguments.plot] * bool(arguments.plot)
    with tempfile.TemporaryDirectory() as folder:
        index, learned = Path(folder, "index"), Path(folder, "learned")
        for name, most_error in _BOOSTED_TREES.items():
            build([str(data / "maps" / f"{name.split('-')[0]}.osm.pbf")], index)
            log, check = (data / "trips" / f"{name}.{part}.csv.gz" for part in ("learn", "check"))
            cost = cost_of("learn", index, log, "-o", learned)
            report.add(f"{name}: learning", cost.seconds, "s")
            report.add(f"{name}: peak memory", cost.peak_gb, "GB")
            report.add(f"{name}: learned file", learned.stat().st_size / 1e6, "MB")
            cost = cost_of("customize", index, "-o", index, "--learned", learned)
            report.add(f"{name}: customizing", cost.seconds, "s")
            command = [*TIDEROUTE, "evaluate", index, check, "--json", *plot]
            scores, plot = json.loads(subprocess.check_output(command)), []
            report.add(f"{name}: trips checked", scores["trips"])
            report.add(f"{name}: error", scores["mape_percent"], "%", most=most_error)
            report.add(f"{name}: median ratio", scores["median_ratio"], least=0.95, most=1.05)
            report.add(f"{name}: within the range", scores["within_range_percent"], "%", 75, 85)
            if arguments.tenfold and name == "porto-gps":
                cost = cost_of("learn", index, _repeated(log, Path(folder)), "-o", learned)
                report.add("ten times that log: learning", cost.seconds, "s")
                report.add("ten times that log: peak memory", cost.peak_gb, "GB", most=4)
    report.finish()


def _repeated(log: Path, folder: Path) -> Path:
    """Writes a log of fixes again and again, each time a week later and under other names."""
    header, *rows = gzip.decompress(log.read_bytes()).decode().splitlines()
    with (folder / "tenfold.csv").open("w") as file:
        print(header, file=file)
        for copy in range(_COPIES):
            for row in rows:
                trip, time, rest = row.split(",", 2)
                print(f"{trip}-{copy},{int(time) + copy * 7 * 86400},{rest}", file=file)
    return folder / "tenfold.csv"


if __name__ == "__main__":
    main()
