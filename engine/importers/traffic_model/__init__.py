"""A statistical model of a map's typical traffic. Estimated and learned traffic both have its form.

A road's time at hour t of the week is

    (free-flow time + delays at its end) * exp(level + amplitude * curve(t) + periods(t))

`curve` is one weekly curve of congestion for the whole map. `periods` adds a road's own deviation
in the morning, at midday, in the evening, at night and at weekends. A road's level, amplitude and
deviations are sums of coefficients, one for each feature that the road has, such as its class, its
area and its street. Turns have delays by their kind. `engine/learning` fits all these numbers.

Reading order: `features.py`, `turns.py`, `model.py`, `apply.py`. `files.py` stores models.
"""
