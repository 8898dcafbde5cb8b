"""Rewrites the ways in which people spell times into strict `opening_hours` syntax."""

import re
import unicodedata
from calendar import monthrange
from collections.abc import Callable
from datetime import date, timedelta

DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
_DAYS_IN_MONTH = {
    "Jan": 31, "Feb": 29, "Mar": 31, "Apr": 30, "May": 31, "Jun": 30,
    "Jul": 31, "Aug": 31, "Sep": 30, "Oct": 31, "Nov": 30, "Dec": 31,
}  # fmt: skip
_OTHER_SPELLINGS = {
    "Mo": "mon monday mondays montag",
    "Tu": "tue tues tuesday tuesdays di dienstag",
    "We": "wed wednesday wednesdays mi mittwoch",
    "Th": "thu thur thurs thursday thursdays do donnerstag",
    "Fr": "fri friday fridays freitag",
    "Sa": "sat saturday saturdays samstag",
    "Su": "sun sunday sundays so sonntag",
    "PH": "feiertag feiertage feiertags",
    "SH": "",
    "Jan": "january januar jänner",
    "Feb": "february februar",
    "Mar": "march mär märz mrz",
    "Apr": "april",
    "May": "mai",
    "Jun": "june juni",
    "Jul": "july juli",
    "Aug": "august",
    "Sep": "sept september",
    "Oct": "october okt oktober",
    "Nov": "november",
    "Dec": "december dez dezember",
    "-": "to bis",
    "": "h uhr",
}
_WORDS = {
    spelling: word
    for word, others in _OTHER_SPELLINGS.items()
    for spelling in (word.lower(), *others.split())
}
_DAY = f"(?:{'|'.join(DAYS)})"
_MONTH = f"(?:{'|'.join(_DAYS_IN_MONTH)})"
_MONTHS = list(_DAYS_IN_MONTH)
_TIME = r"\d\d:\d\d"
_YEAR = r"[12]\d{3}"
_DATE = rf"({_YEAR}) ({_MONTH}) (\d\d?)"
_NO_DAY = r"(?! ?\d\d?(?![\d:])| \w\w\[)"


def _word(match: re.Match[str]) -> str:
    return _WORDS.get(match[1].lower(), match[1].lower())


def _twelve_hour_time(match: re.Match[str]) -> str:
    return f"{int(match[1]) % 12 + 12 * (match[3] == 'pm'):02}:{match[2] or '00'}"


def _bare_hours(match: re.Match[str]) -> str:
    return f"{match[1]}{int(match[2]):02}:00-{int(match[3]):02}:00"


def _range_end(match: re.Match[str]) -> str:
    """Moves the end of a range, such as Feb 31, back to its month's last day."""
    day = int(match[2])
    return f"-{match[1]} {min(day, _DAYS_IN_MONTH[match[1][-3:]]) if day <= 31 else day}"


def _across_days(match: re.Match[str]) -> str:
    """Splits a span such as `Sa 15:00-Su 22:00` into a rule per day."""
    first, last = DAYS.index(match[2]), DAYS.index(match[4])
    if first == last and match[3] < match[5]:
        return f"{match[1]}{match[2]} {match[3]}-{match[5]}"
    parts = [f"{match[2]} {match[3]}-24:00"]
    between = range(first + 1, first + ((last - first) % 7 or 7))
    parts += [f"{DAYS[day % 7]} 00:00-24:00" for day in between]
    if match[5] != "00:00":
        parts.append(f"{match[4]} 00:00-{match[5]}")
    return match[1] + ", ".join(parts)


def _iso_date(match: re.Match[str]) -> str:
    return f"{match[1]} {_MONTHS[int(match[2]) - 1]} {int(match[3])}"


def _months_of_years(match: re.Match[str]) -> str:
    """Rewrites a range such as `2027 Nov-Feb` with full dates."""
    first, last = _MONTHS.index(match[2]), _MONTHS.index(match[4])
    year = int(match[3] or int(match[1]) + (last < first))
    return f"{match[1]} {match[2]} 1-{year} {match[4]} {monthrange(year, last + 1)[1]}"


def _across_dates(match: re.Match[str]) -> str:
    """Splits a span from one date and time to another into its first, middle and last days."""

    def spelled(day: date) -> str:
        return f"{day.year} {_MONTHS[day.month - 1]} {day.day}"

    try:
        first, last = (
            date(int(match[at]), _MONTHS.index(match[at + 1]) + 1, int(match[at + 2]))
            for at in (1, 5)
        )
    except ValueError:
        return match[0]
    if (first, match[4]) >= (last, match[8]):
        return match[0]
    if first == last:
        return f"{spelled(first)} {match[4]}-{match[8]}"
    parts, day = [f"{spelled(first)} {match[4]}-24:00"], timedelta(days=1)
    if last - first > day:
        parts.append(f"{spelled(first + day)}-{spelled(last - day)} 00:00-24:00")
    if match[8] != "00:00":
        parts.append(f"{spelled(last)} 00:00-{match[8]}")
    return ", ".join(parts)


_REPAIRS: list[tuple[str, str | Callable[[re.Match[str]], str]]] = [
    (r"[\u2010-\u2015\u2212]", "-"),
    (r'(?i)\b(open|closed|off)\s*"[^"]*"', r"\1"),  # Beside a stated state, a comment is a remark
    (r"(?<!\d)(\d\d?)h([0-5]\d)", r"\1:\2"),
    (r"(?<![\d.])(\d\d?)\.(00|1[3-9]|[2-5]\d)(?![\d.])", r"\1:\2"),  # 01.11 may be a date
    (r"([^\W\d_]+)\.?", _word),
    (r"\s+", " "),
    (rf"({_YEAR})-(0[1-9]|1[0-2])-(\d\d)(?!\d)", _iso_date),
    (r" ?;[ ;]*", "; "),
    (r"\bclosed\b", "off"),
    (r" ?([,:]) ?", r"\1"),
    (r" ?-(?!\d+ days?\b) ?", "-"),
    (r"^[ ;,]+|[ ;,]+$", ""),
    (r"^\( ?([^()]*?) ?\)$", r"\1"),
    (rf"({_DAY}|PH):? ?(?=\d)", r"\1 "),
    (r"(?<![\d:])(1[0-2]|0?[1-9])(?::(\d\d))? ?([ap]m)\b", _twelve_hour_time),
    (r"(?<![\d:])(\d:\d\d)", r"0\1"),
    (rf"({_TIME}):00", r"\1"),
    (rf"((?:{_DAY}|PH) )(\d\d?)-(\d\d?)(?=$|[;,] ?[A-Z])", _bare_hours),
    (r"-23:59", "-24:00"),
    (rf"({_TIME}) (?={_TIME})", r"\1,"),
    (rf"({_TIME}|off|open)[, ](?=[A-Z]|\d{{4}}|week|easter)", r"\1, "),
    (rf"(?<![\d:])(\d\d?)\.? ({_MONTH}) ({_YEAR})", r"\3 \2 \1"),
    (rf"(?<![\d:])(?<![a-z] )(\d\d?)\.? ?({_MONTH}){_NO_DAY}", r"\2 \1"),
    (rf"({_YEAR})({_MONTH})", r"\1 \2"),
    (rf"(?<!-)({_YEAR}) ({_MONTH})-(?:({_YEAR}) )?({_MONTH}){_NO_DAY}", _months_of_years),
    (rf"^{_DATE} ({_TIME})-{_DATE} ({_TIME})$", _across_dates),
    (rf"-((?:\d{{4}} ?)?{_MONTH}) ?(\d\d?)(?![\d:])", _range_end),
    (rf"(^|; ?|, )({_DAY}) ({_TIME})-({_DAY}) ({_TIME})(?=$|;|, )", _across_days),
]


def repair_syntax(text: str) -> str:
    """Returns the text with its common slips mended. It may still be invalid."""
    text = unicodedata.normalize("NFKC", text)
    for pattern, replacement in _REPAIRS:
        text = re.sub(pattern, replacement, text)
    return text


def names_impossible_date(text: str) -> bool:
    dates = re.findall(rf"({_MONTH}) ?(\d\d?)(?![\d:])", text)
    return any(int(day) > _DAYS_IN_MONTH[month] for month, day in dates)
