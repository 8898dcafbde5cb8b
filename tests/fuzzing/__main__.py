"""Fuzzes for longer than the tests do, and prints each kind of fault once."""

import argparse
import itertools
import sys
import tempfile
import time
import traceback
from dataclasses import replace
from pathlib import Path
from pprint import pprint

from engine.core.base.progress import silent
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.on_disk import build_once
from engine.warmup import compile_all
from tests.fuzzing.openapi import check_operations
from tests.fuzzing.parsers import ParserFuzzer
from tests.fuzzing.service import ServiceFuzzer
from tests.fuzzing.town import served_town

NAMES = (*ParserFuzzer.NAMES, *ServiceFuzzer.NAMES, "openapi")
FURTHER = ("multi-metric", "interval-min", "labels", "oracle")
SLOW_S = 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES, help=", ".join(NAMES))
    parser.add_argument("--seconds", type=float, default=10, help="of CPU for each kind of input")
    parser.add_argument("--examples", type=int, default=200, help="for each operation of openapi")
    parser.add_argument("--seed", type=int, default=0, help="the first one")
    arguments, faults = parser.parse_args(), set()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"{min(unknown)} is not one of {', '.join(NAMES)}")
    compile_all()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fuzz(ParserFuzzer(folder, drives=True), arguments, faults)
        if set(arguments.names) - set(ParserFuzzer.NAMES):
            town = replace(write_demo_town(folder / "town"), further=FURTHER, oracle_landmarks=8)
            town = replace(town, vehicles=("car", "truck"))
            index = build_once(town, folder / "indexes", silent)
            with served_town(index, folder) as client:
                fuzz(ServiceFuzzer(client), arguments, faults)
                if "openapi" in arguments.names:
                    pprint(check_operations(client, arguments.examples, arguments.seed))
    sys.exit(bool(faults))


def fuzz(fuzzer, arguments, faults):
    for name in (name for name in fuzzer.NAMES if name in arguments.names):
        end, taken = time.process_time() + arguments.seconds, 0
        for count, seed in enumerate(itertools.count(arguments.seed), 1):
            taken += attempt(fuzzer, name, seed, faults)
            if time.process_time() > end:
                print(f"{name}: {count:,} inputs, {taken:,} taken", flush=True)
                break


def attempt(fuzzer, name, seed, faults):
    start = time.process_time()
    try:
        return fuzzer.run(name, seed)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # noqa: BLE001  (A panic in a Rust library is no Exception)
        place = traceback.extract_tb(error.__traceback__)[-1]
        if (fault := (name, place.filename, place.lineno, str(error)[:45])) not in faults:
            faults.add(fault)
            traceback.print_exception(error, limit=-3)
        return False
    finally:
        if (seconds := time.process_time() - start) > SLOW_S:
            print(f"{name} took {seconds:.0f} s with the seed {seed}", flush=True)


if __name__ == "__main__":
    main()
