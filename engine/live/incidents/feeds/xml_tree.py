"""Parses XML into a tree without namespaces. A DTD is refused, so no entity is ever expanded."""

import codecs
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from engine.core.base import limits
from engine.core.parsing.text import is_wide_unicode, read_text
from engine.errors import InputError, QueryError, TooLargeError

MOST_NAMES = 10_000
_TOO_MANY_NAMES = "The XML has far more kinds of element or attribute than DATEX II has."
_WINDOW, _MOST_ATTRIBUTES_IN_A_WINDOW = 2**18, 1_000
_PADDING = codecs.BOM_UTF8 + b" \t\r\n"


def is_xml(body: bytes) -> bool:
    marks = codecs.BOM_UTF16_LE + b"\0"  # Also those of big-endian UTF-16
    return body[:1024].lstrip(_PADDING + marks).startswith(b"<")


def parse_xml(body: bytes) -> Element:
    """Returns the root element, within the limits on size and depth. Names lose their prefixes."""
    _check_size(body)
    builder, depth, names = TreeBuilder(), 0, dict[str, str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > limits.NESTING:
            raise QueryError(f"The XML is nested deeper than {limits.NESTING} levels. Flatten it.")
        if len(names) > MOST_NAMES:
            raise QueryError(_TOO_MANY_NAMES)
        builder.start(
            local_name(name), {local_name(key): value for key, value in attributes.items()}
        )

    def end(name: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(local_name(name))

    # A program that saves XML as UTF-16 leaves its declaration as it was.
    is_wide = is_wide_unicode(body)
    parser = expat.ParserCreate("utf-8" if is_wide else None, intern=names)
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse((read_text(body).encode() if is_wide else body).lstrip(_PADDING), True)
    except expat.ExpatError as error:
        raise QueryError(f"The body is not well-formed XML: {error}.") from None
    except (InputError, LookupError, ValueError):
        raise QueryError("The XML's encoding cannot be read. Save it as UTF-8.") from None
    return builder.close()


def _check_size(body: bytes) -> None:
    """Refuses XML with too many tags or attributes.

    This runs before parsing, since expat gathers all of an element's attributes before it reports
    it.
    """
    if body.count(b"<") + body.count(b"=") > (most := limits.TRAFFIC_BODY_VALUES):
        raise TooLargeError(f"The XML has more than {most:,} tags and attributes. Split it.")
    for first in range(0, len(body), _WINDOW):
        is_one_tag = body.find(b"<", first, first + _WINDOW) < 0
        if is_one_tag and body.count(b"=", first, first + _WINDOW) > _MOST_ATTRIBUTES_IN_A_WINDOW:
            raise QueryError(_TOO_MANY_NAMES)


def local_name(name: str) -> str:
    """Returns a name without its namespace prefix."""
    return name.rpartition(":")[2]


def text_at(element: Element, path: str) -> str:
    """Returns the trimmed text of the first element at a path, or "" if there is none."""
    return element.findtext(path, "").strip()


def texts_at(element: Element, path: str) -> set[str]:
    """Returns the trimmed texts of all elements at a path."""
    return {(found.text or "").strip() for found in element.iterfind(path)}


def _refuse_doctype(*_: object) -> None:
    raise QueryError("The XML has a DOCTYPE, which DATEX II does not use. Remove it.")
