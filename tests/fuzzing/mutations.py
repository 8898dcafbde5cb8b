"""Damages good input at random, in ways that keep most of it readable."""

import gzip
import json
import re

NUMBERS = [
    0,
    1,
    -1,
    2,
    7,
    24,
    60,
    90,
    -90,
    180,
    -180,
    360,
    0.5,
    -0.0,
    1e-9,
    1e-320,
    1e9,
    1e39,
    1e308,
]
NUMBERS += [2**31 - 1, 2**31, 2**63 - 1, 2**63, -(2**63), 10**400, float("nan"), float("inf")]
TIMES = ["0001-01-01T00:00+14:00", "1970-01-01T00:00", "1970-01-01T00:00+23:59", "9999-12-31T24:00"]
TIMES += ["2200-12-31T23:59:59.9999-12:00", "2027-03-28T01:30", "2027-10-31T01:30", "2028-02-29"]
SIGNS = [*"\"',;|\t\n\r #@()[]{}<>=&%:/\\-+._eE\0", "\ufeff", "\u2028", "\x1c", "\xa0", "\udc80"]
SIGNS += ["\u0663", "\xb2", "\u0130", "\U0001f69a", "9" * 30, "9" * 5000, "\\ud800", "&#0;", "%ff"]
WORDS = [*map(str, NUMBERS), *TIMES, *SIGNS, "", "mph", "null", "true", "1,5", "5.2E+09", "1_0"]
VALUES = [*NUMBERS, *TIMES, None, True, False, "", "x", "\ud800", [], {}, [[]], [0, 0], [None]]

_TOKEN = re.compile(r"\d+(?:\.\d+)?|[A-Za-z_]+|.", re.DOTALL)


def mutated_text(rng, text, words=()):
    tokens = _TOKEN.findall(text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.randrange(len(tokens) + 1), rng.randrange(len(tokens) + 1)
        numbers = [place for place, token in enumerate(tokens) if token[:1].isdigit()]
        match rng.randrange(7):
            case 0 | 1 if numbers:
                tokens[rng.choice(numbers)] = str(rng.choice(NUMBERS))
            case 2:
                del tokens[at : at + rng.choice([1, 1, 3, 10, 10_000])]
            case 3:
                tokens[at:at] = tokens[other : other + rng.choice([1, 3, 10, 60])]
            case 4:
                tokens[at : at + 1] = tokens[other : other + 1]
            case _:
                tokens[at : at + rng.randrange(2)] = [
                    rng.choice(rng.choice([WORDS, words or WORDS]))
                ]
    return "".join(tokens)


def mutated_json(rng, document):
    """Returns the document damaged, but still JSON apart from any NaN."""
    root = [json.loads(json.dumps(document))]
    for _ in range(rng.choice([1, 1, 2, 3])):
        slots = list(_slots(root))
        numbers = [(parent, key) for parent, key in slots if type(parent[key]) in (int, float)]
        parent, key = rng.choice(numbers if numbers and rng.random() < 0.5 else slots)
        donor, name = rng.choice(slots)
        value, action = parent[key], rng.randrange(6)
        if action == 0 and parent is not root:
            del parent[key]
        elif action == 1:
            parent[key] = json.loads(json.dumps(donor[name]))
        elif isinstance(value, str) and action < 4:
            parent[key] = rng.choice(TIMES) if value[:2] == "20" else mutated_text(rng, value)
        elif isinstance(value, int | float) and action < 5:
            parent[key] = rng.choice(NUMBERS) if action == 2 else _near(rng, value)
        else:
            parent[key] = json.loads(json.dumps(rng.choice(VALUES)))
    return json.dumps(root[0])


def _near(rng, number):
    if isinstance(number, int):
        return number + rng.randint(-3, 3)
    return number + rng.choice([-1, 1]) * 10 ** rng.uniform(-15, 0)


def _slots(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _slots(value[key])


def randomly_encoded(rng, text):
    """Returns the text as a file might hold it: mostly as UTF-8, and rarely cut short."""
    if rng.random() < 0.1:
        content = text.encode(rng.choice(["utf-16", "utf-16-be", "utf-32", "cp1252"]), "replace")
    else:
        content = text.encode(errors="surrogatepass")
    if rng.random() < 0.05:
        content = gzip.compress(content, mtime=0)
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.03 else content
