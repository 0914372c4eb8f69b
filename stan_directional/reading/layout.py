"""Finding the table among a file's rows: its names, and what lies above, below and between."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from stan_directional import tables
from stan_directional.errors import InputError, InputWarning, warn
from stan_directional.reading import cells
from stan_directional.reading.options import Options, Row, key
from stan_directional.units import COMPASS_POINTS

_HEAD, _SAMPLE = 100, 200
_UNIT = re.compile(
    r"[(\[].*[)\]]|[°º%-]|deg\w*|rad\w*|h|hours?|[kcm]?m|s|min|days?|m/s|hh:mm(:ss)?|units?", re.I
)

# The labels of summary rows, as `_label` writes them.
_SUMMARY = re.compile(
    r"((grand|sub|overall|sample|group|circular|circ|angular|vector) ?)?"
    r"(totals?|sum|means?|average|avg|median|count|variance|minimum|maximum"
    r"|(std?|standard) ?(dev(iation)?|err(or)?)|std|(?<=\w )(sd|se|var|size)"
    r"|resultant|(\d\d ?% ?)?confidence (interval|limits?)|\d\d ?% ?ci)"
    r"( (direction|angle|heading|bearing|vector|resultant|value))?( length)?"
)
#: These may as well be sites, names or compass points.
_SHORT = re.compile(r"sd|min|max|n|se|sem|var|cv|ci|iqr|q[13]|range|mode|r|r ?bar|kappa")
_ENDS_DATA = ("sd", "min", "max")


@dataclass
class Layout:
    """The names, the rows of data with a cell for each name, and a note of each row passed over."""

    names: list[str]
    rows: list[Row]
    notes: list[str]


def find(rows: list[Row], options: Options) -> Layout:
    filled = [row for row in rows if any(row.cells)]
    if not filled:
        raise InputError("It is empty.")
    start = _header(filled, options)
    (line, names), body = filled[start], filled[start + 1 :]
    notes = [f"Passed over {_lines(filled[:start])}, above the names."] if start else []
    if body and _is_units(body[0]):
        notes.append(f"Passed over the units on line {body.pop(0).line}.")
    body = _only_data(body, names)
    if not body:
        raise InputError(f"It has no data below the names on line {line}.")
    _warn_of_summaries(body, names, options.text)
    blank = [r for r in rows if line < r.line < body[-1].line and not any(r.cells)]
    # Among several columns, a line without delimiters is only spacing.
    kept = [r for r in blank if options.keeps_empty_rows and (r.cells[1:] or not names[1:])]
    if kept:
        warn(
            f"There is nothing on {_lines(kept)}. Within a track, such a row keeps its place as a "
            "missing observation. Delete any that are only spacing.",
            InputWarning,
        )
        body = sorted([*body, *(Row(r.line, [""] * len(names)) for r in kept)])
    if passed := sorted({r.line for r in blank} - {r.line for r in kept}):
        notes.append(f"Passed over {_lines([Row(x, []) for x in passed])}, with nothing in them.")
    return Layout(names, _even(body, names), notes)


def _header(rows: list[Row], options: Options) -> int:
    if options.header_row is not None:
        lines = [row.line for row in rows]
        if options.header_row not in lines:
            raise InputError(f"Line {options.header_row} is empty, so it cannot be header_row.")
        return lines.index(options.header_row)
    wanted = {key(name) for name in options.columns or ()}
    for position, row in enumerate(rows[:_HEAD]):
        if wanted and wanted <= set(map(key, row.cells)) and not _repeats(rows, position, wanted):
            return position
    return _guess(rows, {str(code) for own in options.codes.values() for code in own})


def _repeats(rows: list[Row], position: int, wanted: set[str]) -> bool:
    """Whether a title, such as "Direction", has the words of the names right below it."""
    return any(wanted <= set(map(key, row.cells)) for row in rows[position + 1 : position + 2])


def _guess(rows: list[Row], codes: set[str]) -> int:
    """The fullest row that has words over the columns of values."""

    def is_gap(cell: str) -> bool:
        return cell in codes or cell in cells.MARKERS or cell.lower() in cells.MARKERS_AMONG_NUMBERS

    sample = [row.cells for row in rows[: _HEAD + _SAMPLE]]
    late = sample[min(_HEAD, max(1, len(sample) // 2)) :]
    seen = [
        [row[j] for row in late if j < len(row) and row[j] and not is_gap(row[j])]
        for j in range(max(map(len, sample)))
    ]
    valued = [j for j, own in enumerate(seen) if sum(map(cells.is_value, own)) > len(own) / 2]

    def has_values(row: list[str]) -> bool:
        own = [row[j] for j in valued if j < len(row) and row[j]]
        return sum(cells.is_value(x) or is_gap(x) for x in own) > len(own) / 2

    def size(position: int) -> int:
        return sum(map(bool, sample[position]))

    head = range(min(_HEAD, len(sample)))
    if not valued:
        return max(head, key=size)
    width = sum(map(bool, seen))
    first = next((i for i in head if not has_values(sample[i]) and 2 * size(i) > width), None)
    above = [i for i in head[:first] if has_values(sample[i]) and size(i) >= width]
    if first is None or above[:1] == [0]:
        raise InputError(
            f"Line {rows[(above or [0])[0]].line} has values with no row of names above. Add "
            "names, or say where they are, as in header_row=3."
        )
    end = next(
        (i for i in head[first:] if has_values(sample[i]) and 2 * size(i) > width), len(head)
    )
    named = [i for i in range(first, end) if i == first or not _is_units(rows[i])]
    named = [i for i in named if size(i) == max(map(size, named))]
    if len(named) > 1 and width > 1 and rows[named[-1]].line == rows[named[-2]].line + 1:
        raise InputError(
            f"The columns' names could be on {_lines([rows[i] for i in named], ' or ')}. Say "
            f"which, as in header_row={rows[named[0]].line}."
        )
    return named[-1]


def _is_units(row: Row) -> bool:
    own = [cell for cell in row.cells if cell]
    return (
        all(map(_UNIT.fullmatch, own)) and not any(map(cells.is_value, own)) and set(own) != {"-"}
    )


def _only_data(body: list[Row], names: list[str]) -> list[Row]:
    """Without repeats of the names, comments, and the notes and totals at the foot."""
    end = len(body)
    while end > 1:
        # N or SE is a summary only below another.
        sure = (i for i in range(_statistics_start(body, end), end) if _is_summary(body, i))
        if (start := next(sure, end - _is_note(body, end - 1, len(names)))) == end:
            break
        end = start
    other = [row for row in body[:end] if row.cells == names or _is_comment(row)] + body[end:]
    if other:
        warn(
            f"Left out {_lines(other)}, as names, notes or totals and not data. The first has "
            f"{_first(other[0])[:40]!r}.",
            InputWarning,
        )
    left_out = {row.line for row in other}
    return [row for row in body if row.line not in left_out]


def _warn_of_summaries(body: list[Row], names: list[str], text: Sequence[str]) -> None:
    """Of rows that are kept, though they may be summaries. Those in a `text` column are levels."""
    foot = _statistics_start(body, len(body))
    for j, name in enumerate(names):
        if key(name) in map(key, text):
            continue
        column = [row.cells[j] if j < len(row.cells) else "" for row in body]
        labels = {x for x in set(column) if x[:1].isalpha() and _SUMMARY.fullmatch(_label(x))}
        above = set(column[:foot])
        if above & COMPASS_POINTS.keys():
            above |= COMPASS_POINTS.keys()
        doubtful = [row for row, x in zip(body, column, strict=True) if x in labels] + [
            row
            for row, x in zip(body[foot:], column[foot:], strict=True)
            if x == _first(row)
            and x not in labels
            and any(map(cells.number, row.cells))
            and (x not in above or (_label(x) == "n" and str(foot) in row.cells))
        ]
        if doubtful:
            warn(
                f"Kept {_lines(doubtful)} as data, but column {name!r} has "
                f"{doubtful[0].cells[j]!r} there, which looks like a summary. Delete any summary "
                f'from the file. If it is a level, pass text="{name}".',
                InputWarning,
            )


def _first(row: Row) -> str:
    return next(filter(None, row.cells))


def _label(cell: str) -> str:
    """Without case, punctuation and units: "Std. Dev. (deg):" is "std dev"."""
    return key(re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[.:=]", "", cell).replace("-", " "))


def _statistics_start(body: list[Row], end: int) -> int:
    """The first of the rows up to `end` that each have another statistic's label."""
    seen: set[str] = set()
    while end > 1 and (label := _label(_first(body[end - 1]))) not in seen:
        if not (_SUMMARY.fullmatch(label) or _SHORT.fullmatch(label)):
            break
        seen.add(label)
        end -= 1
    return end


def _is_summary(body: list[Row], position: int) -> bool:
    label = _label(cell := _first(body[position]))
    is_sure = _SUMMARY.fullmatch(label) or label in _ENDS_DATA
    return bool(is_sure) and sum(cell in row.cells for row in body) == 1


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("# ") and not any(map(cells.is_value, row.cells))


def _is_note(body: list[Row], position: int, width: int) -> bool:
    line, own = body[position].line, [cell for cell in body[position].cells if cell]
    is_apart = line > body[position - 1].line + 1 or " " in own[0]
    return (
        is_apart
        and len(own) < max(2, width / 2)
        and not any(map(cells.is_value, own))
        and (width > 1 or own[0].count(" ") > 1)
    )


def _even(body: list[Row], names: list[str]) -> list[Row]:
    width = len(names)
    if long := [row for row in body if any(row.cells[width:])]:
        raise InputError(
            f"Line {long[0].line} has {len(long[0].cells)} cells, but there are {width} names. "
            "Look for a decimal comma or a delimiter outside quotes, or name the extra column."
        )
    named = max(j + 1 for j, name in enumerate(names) if name)
    if short := [row for row in body if len(row.cells) < named]:
        warn(
            f"There are fewer cells than names on {_lines(short)}, so the last columns count as "
            "missing there. Check that the file is whole, and that no delimiter was lost.",
            InputWarning,
        )
    return [
        row if len(row.cells) == width else Row(row.line, (row.cells + [""] * width)[:width])
        for row in body
    ]


def _lines(rows: list[Row], joint: str = ", ") -> str:
    numbers = tables.listing([str(row.line) for row in rows], 5).replace(", ", joint)
    return f"lines {numbers}" if len(rows) > 1 else f"line {numbers}"
