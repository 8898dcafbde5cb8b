import numpy as np

from engine.learning.evaluation import Evaluation, score


def test_the_score_of_three_trips():
    # They are off by 50, 20 and 0 s, which is 50, 10 and 0%.
    assert score(np.array([50.0, 220, 300]), np.array([100.0, 200, 300])) == {
        "trips": 3,
        "mape_percent": 20,
        "median_ape_percent": 10,
        "median_ratio": 1,
        "mae_s": 23.3,
    }
    assert score(np.zeros(0), np.zeros(0))["mape_percent"] is None


def test_scores_by_hour_and_length_with_ranges():
    rows = [[100, 50, 999, 8, 40, 90], [200, 220, 1000, 8, 200, 250], [300, 300, 2e5, 23, 0, 300]]
    scores = Evaluation(*np.array(rows, float).T).scores()
    hours = [
        (at["hour"], at["mape_percent"], at["within_range_percent"]) for at in scores["by_hour"]
    ]
    assert hours == [(8, 30, 50), (23, 0, 100)] and scores["within_range_percent"] == 66.67
    lengths = [(at["from_km"], at["to_km"], at["mae_s"]) for at in scores["by_length"]]
    assert lengths == [(0, 1, 50), (1, 2, 20), (100, None, 0)]
