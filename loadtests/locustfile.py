"""The simulated users. `make loadtest` runs them against a service of its own."""

# Locust has an environment of its own, where mypy does not look.
# mypy: disable-error-code="import-not-found, misc, untyped-decorator"

import json
from argparse import ArgumentParser
from itertools import count
from pathlib import Path
from random import Random

from locust import FastHttpUser, between, constant_pacing, events, task

from loadtests.workload import AnswerChecker, Body, Workload

INCIDENTS_IN_FORCE = 20
_seeds = count()


@events.init_command_line_parser.add_listener
def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("--places", help="A JSON list of [lon, lat] on the map's roads")


class Client(FastHttpUser):
    abstract = True
    concurrency = 1  # One connection, so one server process, whose version may never fall

    def on_start(self) -> None:
        places = json.loads(Path(self.environment.parsed_options.places).read_text())
        self.workload = Workload(places, Random(next(_seeds)))
        self.checker = AnswerChecker()

    def send(self, name: str, path: str, body: Body | None = None, method: str = "POST") -> None:
        with self.client.request(method, path, name=name, json=body, catch_response=True) as answer:
            if not answer.status_code:
                answer.failure(f"No answer: {answer.error!r}")
            elif fault := self.checker.fault_of(answer.status_code, answer.text or ""):
                answer.failure(fault)
            else:
                answer.success()


class Driver(Client):
    """Asks for routes."""

    weight = 8
    wait_time = between(0.05, 0.15)

    @task(6)
    def leave_now(self) -> None:
        self.send("route now", "/v1/route", self.workload.route_now())

    @task(2)
    def leave_later(self) -> None:
        self.send("route later", "/v1/route", self.workload.route_later())

    @task(2)
    def arrive_in_time(self) -> None:
        self.send("route arrive_by", "/v1/route", self.workload.route_arriving())


class Planner(Client):
    """Asks for profiles and matrices."""

    weight = 2
    wait_time = between(0.5, 1.5)

    @task
    def choose_a_departure(self) -> None:
        self.send("profile", "/v1/profile", self.workload.profile())

    @task
    def plan_a_fleet(self) -> None:
        self.send("matrix", "/v1/matrix", self.workload.matrix())


class Operator(Client):
    """Posts and lifts incidents with `wait=true`, so its times run from request to visible."""

    fixed_count = 1
    wait_time = constant_pacing(0.5)

    def on_start(self) -> None:
        super().on_start()
        self.posted: set[str] = set()

    @task
    def change_traffic(self) -> None:
        random = self.workload.random
        name = f"load-{random.randrange(INCIDENTS_IN_FORCE)}"
        is_known = name in self.posted
        if is_known and random.random() < 0.5:
            self.posted.remove(name)
            self.send("incident lift", f"/v1/incidents/{name}?wait=true", method="DELETE")
        else:
            self.posted.add(name)
            label = "incident replace" if is_known else "incident post"
            self.send(label, "/v1/incidents?wait=true", self.workload.incident(name))
