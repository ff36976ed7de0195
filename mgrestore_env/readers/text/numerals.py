"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable

from mgrestore_env.errors import MicrogridError

UNSAVED_FORMULA = "(a formula with no saved value)"  # the text of such a cell of a workbook
UNSAVED_ADVICE = "this formula has no saved value. Recalculate the workbook in a spreadsheet program, and save it."
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_ASCII = {0x2212: "-"} | {ord(plain) + 0xFEE0: plain for plain in "+,-.0123456789"}  # minus, and full-width forms
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(\d*|[1-9]\d{{0,2}}(\{other}\d{{3}})+)(\{mark}\d*)?([eE][+-]?\d+)?")
    for mark, other in (".,", ",.")
}


def parse_number(text: str, decimal_mark: Callable[[str], str | None]) -> float:
    """The value of `text`. Where it reads two ways, as 1,234 does, `decimal_mark` is given its mark and must decide."""
    plain = _plain(text)
    if plain.endswith("%"):
        return parse_number(plain.rstrip("% "), decimal_mark) / 100 if plain.count("%") == 1 else _refuse(text)
    if _EITHER.fullmatch(plain):
        mark = decimal_mark(plain[-4])
        if mark is None:
            whole, part = plain[:-4], plain[-3:]
            raise MicrogridError(
                f"'{text}' is ambiguous: its mark may set off decimals or thousands. "
                f"Write {whole}{part} or {whole}.{part}0."
            )
    else:
        mark = _evident_mark(plain)
    if mark:
        plain = plain.replace("," if mark == "." else ".", "").replace(",", ".")
    try:
        return float(plain)
    except ValueError:
        return _refuse(text)


def evident_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that read only one way."""
    plain = (_plain(cell).rstrip("% ") for cell in cells if "." in cell or "," in cell)
    return {mark for cell in plain if not _EITHER.fullmatch(cell) and (mark := _evident_mark(cell))}


def _plain(text: str) -> str:
    return _SPACED.sub("", text.strip().translate(_ASCII))


def _evident_mark(plain: str) -> str | None:
    return next((mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(plain)), None)


def _refuse(text: str) -> float:
    raise MicrogridError(UNSAVED_ADVICE if text == UNSAVED_FORMULA else f"'{text:.60}' is not a number.")
