"""Asks the overlay for ordinary trips. Each check returns the share of answers that fell back.

A fallback on the exact search gives the right answer, so an overlay that always failed would pass
every comparison with the reference. Only the engine's count of fallbacks shows it.
"""

from engine.queries.fallbacks import FALLBACKS

WINDOW_S = 600


def routes(subject, asker):
    def ask(ends, time):
        subject.route(ends, depart_at=time)

    return _fallback_rate("route", ask, asker.anywhere(100))


def arrive_by_routes(subject, asker):
    def ask(ends, time):
        subject.route(ends, arrive_by=time)

    # The searches of one trip tend to fall back together, so a steady rate needs more trips.
    return _fallback_rate("route", ask, asker.anywhere(200))


def matrices(subject, asker, time_field="depart_at"):
    def ask(ends, time):
        sources, targets = ([end, asker.location()] for end in ends)
        subject.matrix(sources, targets, **{time_field: time})

    return _fallback_rate("matrix", ask, asker.anywhere(30))


def arrive_by_matrices(subject, asker):
    return matrices(subject, asker, "arrive_by")


def profiles(subject, asker):
    def ask(ends, time):
        subject.profile(ends, time, time + WINDOW_S)

    return _fallback_rate("profile", ask, asker.anywhere(40))


def profile_matrices(subject, asker):
    def ask(ends, time):
        subject.profile_matrix(ends, None, time, time + WINDOW_S)

    return _fallback_rate("profile", ask, asker.anywhere(20))


def _fallback_rate(kind, ask, questions):
    before = FALLBACKS.total(kind)
    for question in questions:
        ask(*question)
    after = FALLBACKS.total(kind)
    answered = after.answered - before.answered
    # Not all, since a profile without a route has no parts.
    assert 4 * answered >= len(questions), f"the overlay was asked for only {answered} answers"
    return (after.fell_back - before.fell_back) / answered
