"""From key=value as it was typed to Hydra's override grammar.

That grammar cannot read the file name `réseau (1).m`, takes `1.10` for 1.1, and drops a backslash from the path of a
Windows share. So each such value is quoted, also inside a list, a mapping or a sweep.
"""

import json
import re
from collections.abc import Callable

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

_CLOSING = {"[": "]", "{": "}"}
_QUOTED = re.compile(r"""\s*(['"])(?:\\.|(?!\1).)*\1\s*(?=[,\]})]|$)""")
_CALL_WITH_ARGUMENTS = re.compile(r"\w+\(.*,.*\)")


def quoted(override: str, is_text: bool, sweeping: bool) -> str:
    """`override` as Hydra must get it. The value of a key that `is_text` is never taken for a number."""
    key, equals, value = override.partition("=")
    if not equals:
        raise ValueError(f"'{override}' is not of the form key=value.")
    items = _split(value)
    # Without -m, a comma that Hydra would not take for a sweep is part of a name.
    if len(items) == 1 or not (sweeping or _parses(f"key={value}")):
        items = [value]
    result = f"{key}={','.join(_item(item, is_text) for item in items)}"
    if not _parses(result):
        raise ValueError(f"Cannot read '{override}'; write key=value, key=[a,b] or key={{name:value}}.")
    return result


def as_string(text: str) -> str:
    """`text` as a quoted value of Hydra's override grammar."""
    return QuotedString(text, Quote.single).with_quotes()


def as_hydra(value: object, text: Callable[[str], str] = as_string) -> str:
    """A plain value as Hydra's grammar has it. `text` writes the strings in it."""
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{as_hydra(item, text)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{','.join(as_hydra(item, text) for item in value)}]"
    return text(value) if isinstance(value, str) else json.dumps(value)


def parsed(override: str) -> Override:
    """What Hydra makes of one override."""
    return OverridesParser.create().parse_overrides([override])[0]


def as_typed(override: str) -> str:
    """The value of one job's override, without the quotes that it needed."""
    return as_hydra(parsed(override).value(), str)


def _item(text: str, is_text: bool) -> str:
    if text[:1] in _CLOSING:
        return _container(text) if text.endswith(_CLOSING[text[0]]) else text
    is_syntax = text == "null" or text.startswith(("'", '"')) or "${" in text or _CALL_WITH_ARGUMENTS.fullmatch(text)
    if not _parses(f"key={text}"):
        return as_string(text)
    if is_syntax or _escapes_only_commas(text):
        return text
    is_misread = "\\" in text or (is_text and parsed(f"key={text}").value() != text)
    return as_string(text) if is_misread else text


def _container(text: str) -> str:
    items = _split(text[1:-1]) if text[1:-1].strip() else []
    if text.startswith("["):
        return f"[{','.join(_item(item, False) for item in items)}]"
    entries = (item.partition(":") for item in items)
    return "{" + ",".join(f"{name}{colon}{_item(value.strip(), False)}" for name, colon, value in entries) + "}"


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    items, start, depth, at = [], 0, 0, 0
    escaped_commas = _escapes_only_commas(text)
    while at < len(text):
        if (at == 0 or text[at - 1] in ",[{(:") and (string := _QUOTED.match(text, at)):
            at = string.end()
            continue
        depth += (text[at] in "[{(") - (text[at] in "]})")
        if text[at] == "," and depth <= 0 and not (escaped_commas and text[at - 1] == "\\"):
            items.append(text[start:at].strip())
            start = at + 1
        at += 1
    return [*items, text[start:].strip()]


def _escapes_only_commas(text: str) -> bool:
    """Then its backslashes are Hydra's escape, and not a Windows path's."""
    return 0 < text.count("\\,") == text.count("\\")


def _parses(override: str) -> bool:
    try:
        parsed(override)
    except HydraException:
        return False
    return True
