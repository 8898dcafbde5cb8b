from concurrent.futures import ThreadPoolExecutor
from functools import partial
from random import Random

from engine import NoRouteError
from tests.harness.scenario import Asker
from tests.harness.subject import router_of, scenario_of, utc

SEED = 4  # 120 junctions, with turn rules


def figures(query, fields):
    try:
        answer = query()
    except NoRouteError:
        return None
    return [getattr(answer, field).tobytes() for field in fields] + [
        getattr(answer, "duration_s", None)
    ]


def test_queries_from_many_threads_answer_as_they_do_alone(options):
    router, asker = router_of(SEED, (4, 16)), Asker(scenario_of(SEED), "threads")
    jobs = []
    for ends, time in asker.anywhere(20):
        ends, start, end = list(ends), utc(time), utc(time + 7200)
        places = [asker.location() for _ in range(6)]
        for query, fields in [
            (partial(router.route, ends, depart_at=start), ["nodes", "geometry"]),
            (partial(router.route, ends, arrive_by=end), ["nodes", "geometry"]),
            (partial(router.profile, ends, start, end), ["points"]),
            (partial(router.matrix, places, depart_at=start), ["durations_s", "distances_m"]),
        ]:
            jobs.append(partial(figures, partial(query, options=options), fields))
    alone = [job() for job in jobs]
    assert alone.count(None) < len(alone) / 2
    order = Random(0).choices(range(len(jobs)), k=5 * len(jobs))
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda number: jobs[number](), order))
    assert together == [alone[number] for number in order]
