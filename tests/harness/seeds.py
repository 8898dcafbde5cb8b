"""The seeds to test with, from the variable HARNESS_SEEDS.

`100` stands for the seeds 0 to 99, `40:45` for 40 to 44, and `7,11,12` for just those three.
"""

import os

import pytest


def seeds_from(text):
    if "," in text:
        return [int(seed) for seed in text.split(",")]
    return list(range(*map(int, text.split(":"))))


SEEDS = seeds_from(os.environ.get("HARNESS_SEEDS", "8"))
each_seed = pytest.mark.parametrize("seed", SEEDS, ids="seed{}".format)
