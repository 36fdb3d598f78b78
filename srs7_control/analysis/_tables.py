"""The rows, headings and numbers of a table of text, as people and spreadsheets write them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import islice

LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
ANGLES = {"rad": 1.0, "deg": math.pi / 180.0}

_UNIT_NAMES = {
    r"met(er|re)s?": "m",
    r"centimet(er|re)s?": "cm",
    r"millimet(er|re)s?": "mm",
    r"inch(es)?": "in",
    r"radians?": "rad",
    r"degrees?|°|o": "deg",  # a degree sign typed as an ordinal sign normalises to "o"
    r"sec(ond)?s?": "s",
    r"msec|milliseconds?": "ms",
    r"μs|usec|microseconds?": "us",
    r"nsec|nanoseconds?": "ns",
}
_COLUMN_NAMES = {
    r"(?:(?:lbr|iiwa|position|pos) )?(?:a|q|j|joint|joint a|axis) ?([0-7])": r"j\1",
    r"t|time|time from start|time ?stamp|stamp|seconds": "time",
    r"(?:position |pos |p|t)?([xyz])": r"\1",
    r"(?:orientation |quaternion |quat |q ?)([xyzw])|(w)": r"q\1\2",
    r"r ?([xyz])": r"r\1",
    r"([abc]|roll|pitch|yaw)": r"\1",
    r"name|frame|label|id|point|pose": "name",
}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def rows_of(text: str, delimiter: str, skip: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the trimmed cells of each filled row after ``skip`` lines."""
    lines = islice(io.StringIO(text), skip, None)
    if delimiter == " ":
        # A unit in brackets belongs to the heading before it.
        for number, line in enumerate(lines, skip + 1):
            if cells := re.findall(r"\S+(?:\s+[\[(][^\])]*[\])])?", line):
                yield number, cells
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(cells := [cell.strip(" \t\xa0\u200b\u202f\ufeff") for cell in row]):
                yield skip + reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {skip + reader.line_num}: {error}; is a quote left open?") from None


def heading(cell: str) -> tuple[str, str]:
    """Return the column and the unit that a heading like "X [mm]" names; either may be empty."""
    plain = unicodedata.normalize("NFKC", cell).lower().replace("°", " °")
    text = " ".join(re.findall(r"[^\s_.\-/\[\](){}#:,'\"]+", plain))
    text = re.sub(r"^pose (?=position|orientation)", "", text)
    for pattern, column in _COLUMN_NAMES.items():
        if match := re.fullmatch(rf"(?:{pattern})(?: (?:in )?(?P<unit>\S+))?", text):
            unit = match["unit"] or ""
            names = (name for words, name in _UNIT_NAMES.items() if re.fullmatch(words, unit))
            return match.expand(column), next(names, unit)
    return "", ""


class Numbers:
    """Reads the numbers of one table, and makes sure that its decimal mark is beyond doubt."""

    def __init__(self, delimiter: str, decimal: str | None) -> None:
        self._usual = {";": ",", ",": ".", " ": "."}.get(delimiter)
        self._mark, self._told = decimal, decimal is not None
        self._example, self._doubt = "", ""

    def read(self, cell: str, where: str) -> float:
        """Return a cell's value, or raise ``ValueError``."""
        text = cell.replace("\u2212", "-").removeprefix("'")
        value = float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(value):
            fault = f"{cell!r} is not a plain, finite number" if cell else "the cell is empty"
            raise ValueError(f"{where}: {fault}")
        mark = "," if "," in text else "." if "." in text else None
        if mark and self._mark not in (None, mark):
            other = f"the decimal mark is {self._mark!r}" if self._told else self._example
            raise ValueError(f"{where}: {cell!r} has {mark!r}, but {other}; is it for thousands?")
        if mark and not self._told:
            if self._mark is None:
                self._mark, self._example = mark, f"{where} has {cell!r}"
                self._doubt = "" if mark == self._usual else f"{where}: {cell!r}"
            if not _MAY_BE_THOUSANDS.fullmatch(text):
                self._doubt = ""
        return value

    def read_mixed(self, cell: str, where: str) -> float:
        """Do as :meth:`read`, but take both marks in one table, unless one may be for thousands."""
        text = unicodedata.normalize("NFKC", cell)
        doubtful = _MAY_BE_THOUSANDS.fullmatch(text.replace("\u2212", "-"))
        return (self if doubtful or "." in text else Numbers(",", None)).read(text, where)

    def finish(self) -> None:
        """Raise ``ValueError`` if every mark in the table could as well separate thousands."""
        if self._doubt:
            raise ValueError(
                f"{self._doubt} could have a decimal mark or a separator of thousands; "
                "name the decimal mark (--decimal)"
            )
