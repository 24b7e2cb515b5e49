"""OMMs as KVN, XML, or the JSON that CelesTrak and Space-Track serve.

Each form becomes a list of keys and values. A validating CCSDS parser would not do: the catalogues
leave mandatory header fields empty, their JSON is no part of the standard, and damage to one satellite's
message must not cost the others theirs.
"""

import json
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from decoder.errors import InputError
from solver.orbits.catalogue import Damaged, Entry
from solver.orbits.omm import KEYS_READ, Pairs, entry_from

# These open a message, so a second of one shows the next message even if its first line is damaged.
_OPENING_KEYS = {"CREATION_DATE", "ORIGINATOR", "OBJECT_NAME", "OBJECT_ID"}
# Objects as tuples of pairs, so that a repeated key is seen.
_JSON = json.JSONDecoder(object_pairs_hook=tuple, parse_float=str, parse_int=str)
_JSON_EDGE = re.compile(r'\{(?=\s*")|(?<=["\dl\s])\}')
_XML_EDGE = re.compile(r"<(?:\w+:)?omm\b|</(?:\w+:)?omm\s*>", re.IGNORECASE)
_XML_PREFIX = re.compile(r"(?<=[</\s])\w+:(?=\w+[\s=/>])")


class _Line(NamedTuple):
    """A line of KVN. One that is not KEY = VALUE has no key, and its text as its value."""

    number: int
    key: str | None
    value: str


def read_kvn(text: str) -> Iterator[Entry]:
    message, opened = list[_Line](), set[str]()
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = (part.strip() for part in line.partition("="))
        key = key.upper()
        if not line.strip() or key.startswith(("COMMENT", "#")):
            continue
        if message and (key == "CCSDS_OMM_VERS" or key in opened):
            yield from _kvn_entries(message)
            message, opened = [], set()
        opened |= {key} & _OPENING_KEYS
        message.append(_Line(number, key, value) if equals else _Line(number, None, line.strip()))
    if message:
        yield from _kvn_entries(message)


def _kvn_entries(lines: list[_Line]) -> Iterator[Entry]:
    pairs = [(line.key, line.value) for line in lines if line.key is not None]
    if bad := next((line for line in lines if line.key is None), None):
        reason = f"line {bad.number} of the OMM is not KEY = VALUE: {bad.value[:40]!r}"
        # Words after all of a message's elements are the remains of the next one's first line.
        needed = [line for line in lines if line.key in KEYS_READ]
        beyond = "BSTAR" in dict(pairs) and bad.number > needed[-1].number and not bad.value[0].isdigit()
        yield Damaged(reason, "" if beyond else dict(pairs).get("NORAD_CAT_ID", ""))
        if not beyond:
            return
    yield entry_from(pairs, f"the OMM from line {lines[0].number}")


def read_xml(text: str) -> Iterator[Entry]:
    # Entities can only be declared in a DOCTYPE, so without one there is nothing to expand or fetch.
    if "<!DOCTYPE" in text.upper():
        raise InputError("an OMM in XML may not have a DOCTYPE or entities")
    try:
        return _numbered(_xml_messages(text))
    except InputError as error:
        # A message cut from its document has lost the declarations of its prefixes.
        return _salvaged(_XML_PREFIX.sub("", text), _XML_EDGE, _xml_messages, error)


def _xml_messages(text: str) -> list[Pairs]:
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"not well-formed XML: {error}") from None
    # Pairs of each message are gathered in one walk, so nesting cannot multiply the work.
    messages: list[Pairs] = []
    for element in root.iter():
        tag, value, units = element.tag.rpartition("}")[2].upper(), element.text or "", element.get("units")
        if tag == "OMM":
            messages.append([])
        elif messages and not len(element):
            messages[-1].append((tag, value.strip() + (f" [{units}]" if units else "")))
    return messages


def read_json(text: str) -> Iterator[Entry]:
    try:
        return _numbered(_json_messages(text))
    except InputError as error:
        return _salvaged(text, _JSON_EDGE, _json_messages, error)


def _json_messages(text: str) -> list[Pairs]:
    try:
        document = _JSON.decode(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None
    objects = document if isinstance(document, list) else [document]
    if not all(isinstance(item, tuple) for item in objects):
        raise InputError("not an OMM: in JSON that is an object, or a list of objects")
    return [
        [(key.strip().upper(), str(value).strip()) for key, value in item if value is not None]
        for item in objects
    ]


def _numbered(messages: list[Pairs]) -> Iterator[Entry]:
    for number, pairs in enumerate(messages, 1):
        yield entry_from(pairs, f"OMM {number}" if len(messages) > 1 else "OMM")


def _salvaged(
    text: str, edge: re.Pattern[str], parse: Callable[[str], list[Pairs]], error: InputError
) -> Iterator[Entry]:
    """The messages of a document that cannot be parsed whole, each parsed by itself."""
    yield Damaged(f"the orbit file is {error}", "")
    start, line, counted = None, 1, 0
    for mark in edge.finditer(text):
        if not mark[0].startswith(("}", "</")):
            start = mark.start()
        elif start is not None:
            line, counted = line + text.count("\n", counted, start), start
            piece, start = text[start : mark.end()], None
            try:
                yield from (entry_from(pairs, f"the OMM from line {line}") for pairs in parse(piece))
            except InputError as its_error:
                # The parser's own line and column count from the start of the piece.
                yield Damaged(f"the OMM from line {line} is {str(its_error).partition(':')[0]}", piece)
