"""The demo town with its known traffic, and indexes of it without that traffic."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from engine import Router
from engine.learning.evaluation import score
from engine.preprocessing.demo_town import write_demo_town
from engine.preprocessing.demo_town.log import write_demo_log
from engine.preprocessing.inputs import read_inputs
from engine.preprocessing.pipeline import assemble


class Town:
    def __init__(self, folder, size=16):
        self.folder, self.with_traffic = folder, write_demo_town(folder, size)
        self.bare = replace(self.with_traffic, patterns=None, assignments=None)
        self.truth = Router(assemble(read_inputs(self.with_traffic)))
        path = self.log("check", 300, ends_only=True, seed=99, spread=0, noise_m=0)
        self._check = [line.split(",") for line in path.read_text().splitlines()[2:]]

    def log(self, name, trips, **options):
        return write_demo_log(self.truth, self.folder / f"{name}.csv", trips, **options)

    def router(self, **options):
        return Router(assemble(read_inputs(replace(self.bare, **options))))

    def errors(self, router):
        """Against the true times of trips that no log has."""
        numbers = np.array([row[1:] for row in self._check], float)
        predicted_s = [
            router.route(ends.reshape(2, 2), depart_at=datetime.fromisoformat(row[0])).duration_s
            for row, ends in zip(self._check, numbers[:, 1:], strict=True)
        ]
        return score(np.array(predicted_s), numbers[:, 0])
