"""The cells of a file, and where each came from."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import polars as pl

from pylimmatrend.arrays import Bools, Indices
from pylimmatrend.errors import InputError
from pylimmatrend.io.atomic import StrPath


@dataclass(frozen=True)
class Cells:
    """Trimmed text, or typed columns from a format that has types. A blank cell is null.

    A column is named by its position in the file, so that names can be blank or repeated.
    """

    frame: pl.DataFrame
    source: str
    lines: Indices
    separator: str | None = None
    widths: Indices | None = None  # how many cells each line of a text file had
    in_workbook: bool = False

    @classmethod
    def of_text(cls, frame: pl.DataFrame, source: str, lines: Indices, **details: object) -> Self:
        """Trim the cells, and leave out the rows that are blank."""
        frame.columns = [str(position) for position in range(frame.width)]
        trimmed = pl.all().str.strip_chars()
        frame = frame.select(pl.when(trimmed != "").then(trimmed).name.keep())
        cells = cls(frame, source, lines, **details)  # type: ignore[arg-type]
        return cells.rows(cells.filled_counts() > 0)

    def filled_counts(self) -> Indices:
        if self.frame.is_empty():
            return np.zeros(self.frame.height, np.intp)
        counts = self.frame.select(pl.sum_horizontal(pl.all().is_not_null()))
        return counts.to_series().to_numpy().astype(np.intp)

    def rows(self, keep: Bools) -> Self:
        if keep.all():
            return self
        widths = None if self.widths is None else self.widths[keep]
        return replace(self, frame=self.frame.filter(keep), lines=self.lines[keep], widths=widths)

    def line(self, row: int) -> str:
        """Name a row as its owner would find it."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def place(self, row: int, column: str) -> str:
        """Name a cell as its owner would find it."""
        if self.in_workbook:
            from xlsxwriter.utility import xl_rowcol_to_cell

            return f"cell {xl_rowcol_to_cell(int(self.lines[row]) - 1, int(column))}"
        return self.line(row)


@dataclass(frozen=True)
class Table:
    """Cells below a header. `names` gives each column of the cells its name, which may be blank."""

    cells: Cells
    names: dict[str, str]
    has_header: bool = True

    def column(self, key: str) -> pl.Series:
        return self.cells.frame[key]

    def find(self, *names: str) -> str | None:
        """Return the key of the first of these columns that is present, in any letter case."""
        keys = {name.casefold(): key for key, name in reversed(self.names.items())}
        return next((keys[name.casefold()] for name in names if name.casefold() in keys), None)

    def rows(self, keep: Bools) -> Self:
        return replace(self, cells=self.cells.rows(keep))


@contextmanager
def library_errors(path: StrPath, kind: str) -> Iterator[None]:
    """Turn whatever a format's library raises at a damaged file into our own error."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except BaseException as error:
        # A panic in a library's Rust code is no Exception, and each library has its own class.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f"'{path}' cannot be read as {kind} ({reason}). It is damaged or has a password: "
            "copy or save it again."
        ) from error
