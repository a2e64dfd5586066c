"""Matching a sheet's samples to a matrix's columns, by name and never by position."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import pandas as pd

from pylimmatrend.errors import InputError, Notice, closest, counted, listed, warn
from pylimmatrend.inputs.frames import as_text, has_labels

_NAME_HEADINGS = re.compile(r"(samples?|run|library|file)([ ._-]?(names?|id))?|id|name", re.I)


def folded(name: str) -> str:
    """A name without its letter case and stray spaces."""
    return " ".join(name.split()).casefold()


def r_mangled(name: str) -> str:
    """A name as R's `make.names` leaves it (`1` is `X1`, `KO-1` is `KO.1`), folded."""
    name = name.strip()
    prefix = "" if re.match(r"[^\W\d_]|\.(?!\d)", name) else "X"
    return re.sub(r"[^\w.]", ".", prefix + name).casefold()


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, folded, r_mangled)


def count_matches(names: Iterable[object], columns: Iterable[object]) -> int:
    """How many distinct `names` are among `columns`, in any accepted spelling."""
    keys = {r_mangled(folded(as_text(column))) for column in columns}
    return sum(r_mangled(folded(name)) in keys for name in set(map(as_text, names)))


def name_candidates(sheet: pd.DataFrame) -> list[list[str]]:
    """The sheet's columns and index that may hold the samples' names, likeliest first."""
    headed, others = [], []
    for heading, values in sheet.items():
        if _NAME_HEADINGS.fullmatch(str(heading).strip()):
            headed.append((not str(heading).strip().casefold().startswith("sample"), values))
        elif values.dtype.kind not in "fb" and values.astype(str).is_unique:
            others.append(values)
    # A whole-number index is what sorting or filtering leaves, and is a name only as a last resort.
    index = [sheet.index] if has_labels(sheet.index) else []
    numbered = sheet.index.dtype.kind in "iu" and sheet.index.name is None
    named = [values for _, values in sorted(headed, key=lambda pair: pair[0])]
    ranked = [*named, *others, *index] if numbered else [*named, *index, *others]
    return [[as_text(value) for value in values] for values in ranked]


def has_names(sheet: pd.DataFrame) -> bool:
    """Whether the sheet plainly names its samples."""
    if sheet.index.name is not None or sheet.index.dtype.kind not in "iu":
        return True
    return any(
        _NAME_HEADINGS.fullmatch(str(heading).strip())
        or (values.dtype.kind == "O" and values.astype(str).is_unique)
        for heading, values in sheet.items()
    )


def sheet_names(sheet: pd.DataFrame, columns: Sequence[object]) -> tuple[list[str], int]:
    """The sheet's names that best match `columns`, and how many of them do."""
    scored = [(names, count_matches(names, columns)) for names in name_candidates(sheet)]
    return max(scored, key=lambda pair: pair[1], default=([], 0))


def match_samples(names: Sequence[str], columns: Sequence[object]) -> list[int]:
    """For each of the sheet's `names`, its position among the matrix's `columns`."""
    labels = [as_text(column) for column in columns]
    if repeated := pd.Index(names)[pd.Index(names).duplicated()].unique().tolist():
        raise InputError(
            f"The sheet lists {listed(repeated)} more than once. Give each sample one row."
        )
    found: dict[str, int] = {}
    for spelling in _SPELLINGS:
        free, taken = defaultdict(list), set(found.values())
        for position, label in enumerate(labels):
            if position not in taken:
                free[spelling(label)].append(position)
        wanted = defaultdict(list)
        for name in names:
            if name not in found:
                wanted[spelling(name)].append(name)
        for key, seekers in wanted.items():
            if len(seekers) == len(free[key]) == 1:
                found[seekers[0]] = free[key][0]
            elif free[key]:
                raise InputError(
                    f"The match is ambiguous between {listed(seekers)} in the sheet and "
                    f"{listed(labels[position] for position in free[key])} in the matrix. "
                    "Give each sample one distinct name, the same in both."
                )
    if absent := [name for name in names if name not in found]:
        taken = set(found.values())
        spare = [label for position, label in enumerate(labels) if position not in taken]
        raise InputError(_absence_message(absent, spare, bool(found)))
    if respelt := [name for name in names if labels[found[name]] != name]:
        warn(
            f"Matched {counted(len(respelt), 'sample name')} in spite of letter case, spaces or "
            f"R's renaming, such as {labels[found[respelt[0]]]!r} in the matrix to "
            f"{respelt[0]!r} in the sheet.",
            Notice,
        )
    return [found[name] for name in names]


def _absence_message(absent: list[str], spare: list[str], some_matched: bool) -> str:
    if not some_matched:
        return (
            f"No sample of the sheet ({listed(absent, 4)}) is a column of the matrix "
            f"({listed(spare, 4)}). Give the sheet a column `sample` with the matrix's names."
        )
    more = f" The same goes for {listed(absent[1:])}." if absent[1:] else ""
    return (
        f"Sample {absent[0]!r} is in the sheet but not in the matrix{closest(absent[0], spare)}. "
        f"Rename one of them, or drop its row from the sheet.{more}"
    )
