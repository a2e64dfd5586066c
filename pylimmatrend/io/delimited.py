"""Delimited text to cells: the encoding, the separator and the quoting."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from io import BytesIO, StringIO
from itertools import chain, islice, zip_longest

import numpy as np
import polars as pl

from pylimmatrend.arrays import Indices
from pylimmatrend.errors import InputError, Notice, warn
from pylimmatrend.io.cells import Cells

_SEPARATORS = "\t;,|"
_SNIFFED_LINES = 300
_BATCH_CELLS = 500_000
_MAX_LINES_IN_A_CELL = 30
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_delimited(content: bytes, source: str) -> Cells:
    """Split text into cells, whatever its encoding, line ends and separator."""
    content = _as_utf8(content, source)
    if re.match(rb"\s*(%PDF-|\{\\rtf|<(!doctype|html|table|\?xml))", content[:200], re.IGNORECASE):
        raise InputError(
            f"{source} is a web page or a document, not a table. If it was downloaded, download "
            "it again; if it opens in a spreadsheet, save it from there as xlsx or CSV."
        )
    content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    separator = _separator([line.decode() for line in islice(BytesIO(content), _SNIFFED_LINES)])
    # polars pads a short line without a word and stops at a stray quote, so quoted text is split
    # line by line, and the cells of each line are counted in either case.
    split = _split_quoted if b'"' in content or separator == " " else _split_plain
    frame, lines, widths = split(content, separator, source)
    return Cells.of_text(frame, source, lines, separator=separator, widths=widths)


def _as_utf8(content: bytes, source: str) -> bytes:
    encoding = next((e for mark, e in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        if encoding:
            content = content.decode(encoding).encode()
        is_text = b"\x00" not in content
    except UnicodeError:
        is_text = False
    if not is_text:
        raise InputError(
            f"{source} is damaged, or is not in a format that can be read. Save it as TSV, CSV, "
            "xlsx, parquet, h5ad or rds."
        )
    if content.isascii():
        return content
    content = content.replace(codecs.BOM_UTF8, b"")
    try:
        content.decode()
    except UnicodeDecodeError:
        warn(
            f"{source} is not UTF-8, and was read as Windows-1252. If its names look wrong, "
            "save it as UTF-8.",
            Notice,
        )
        content = content.decode("cp1252", errors="replace").encode()
    return content


def _separator(lines: list[str]) -> str:
    """Choose the separator that cuts the most lines into one and the same number of cells."""
    lines = [line.rstrip("\n") for line in lines if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in unquoted)
        # Tabs are never part of a cell, so lines of unequal length speak for them too.
        by_count = [times for count, times in counts.items() if count]
        return sum(by_count) if separator == "\t" else max(by_count, default=0)

    best = max(_SEPARATORS, key=agreement)
    spaced = Counter(len(line.split()) for line in unquoted if " " in line.strip())
    return " " if max(spaced.values(), default=0) > 2 * agreement(best) else best


def _split_plain(
    content: bytes, separator: str, source: str
) -> tuple[pl.DataFrame, Indices, Indices]:
    mark = separator.encode()
    widths = np.fromiter((line.count(mark) + 1 for line in BytesIO(content)), np.intp)
    lines = np.arange(1, len(widths) + 1)
    _check_shape(widths, lines, source)
    # polars takes the width from the first line, so it is given one as wide as the widest.
    header = separator.join(map(str, range(widths.max(initial=1)))).encode()
    frame = pl.read_csv(
        b"%b\n%b" % (header, content), separator=separator, quote_char=None, infer_schema=False
    )
    return frame, lines, widths


def _split_quoted(
    content: bytes, separator: str, source: str
) -> tuple[pl.DataFrame, Indices, Indices]:
    records = _records(content, separator)
    batches, lines, widths = [], [], []
    for first in records:
        batch = [first, *islice(records, _BATCH_CELLS // max(len(first[1]), 20))]
        lines += [line for line, _ in batch]
        widths += [len(cells) for _, cells in batch]
        _check_shape(np.array(widths), np.array(lines), source)
        columns = enumerate(zip_longest(*(cells for _, cells in batch)))
        batches.append(pl.DataFrame([pl.Series(str(i), cells, pl.String) for i, cells in columns]))
    return pl.concat(batches, how="diagonal"), np.array(lines), np.array(widths)


def _records(content: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each record with its line number. A quote that does not pair up is plain text."""
    lines = content.split(b"\n")
    at = 0
    while at < len(lines):
        text = lines[at].decode()
        if separator == " ":
            text = text.strip()
        cells, used = _parse(text, separator), 1
        if cells is None:
            following = [line.decode() for line in lines[at + 1 : at + _MAX_LINES_IN_A_CELL]]
            cells, used = _parse_with_line_breaks(text, following, separator)
        yield at + 1, cells or [""]
        at += used


def _parse(text: str, separator: str) -> list[str] | None:
    if '"' not in text:
        return text.split(None if separator == " " else separator)
    if separator != " ":
        text = text.rstrip(" ")
    reader = csv.reader(StringIO(text), delimiter=separator, strict=True, skipinitialspace=True)
    try:
        (cells,) = reader
    except (csv.Error, ValueError):
        return None
    return cells


def _parse_with_line_breaks(
    text: str, following: list[str], separator: str
) -> tuple[list[str], int]:
    """Read a record whose quoted cell runs over lines, unless those lines are rows of their own."""
    for used in range(1, len(following) + 1):
        cells = _parse("\n".join(chain([text], following[:used])), separator)
        if cells is not None:
            broken = [cell for cell in cells if "\n" in cell]
            if all(
                cell.count(separator) < max(len(cells) - 1, 1) * cell.count("\n") for cell in broken
            ):
                return cells, used + 1
            break
    return [re.sub(r'^"([^"]*)"$', r"\1", cell) for cell in text.split(separator)], 1


def _check_shape(widths: Indices, lines: Indices, source: str) -> None:
    """Refuse one enormous line before every other is padded to its width."""
    if len(widths) and int(widths.max()) * len(widths) > max(10**7, 50 * int(widths.sum())):
        raise InputError(
            f"{source} is not a table: line {lines[widths.argmax()]} has {widths.max():,} cells, "
            "far more than the others. Repair or delete that line."
        )
