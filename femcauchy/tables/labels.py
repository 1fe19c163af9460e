"""How the labels of one file find those of another."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from femcauchy.errors import InputError
from femcauchy.tables.headers import label_key
from femcauchy.tables.table import listing

_NUMBER = r"\d{1,9}(?:\.\d+)?"

Key = tuple[float | str, ...]


def match_labels(
    labels: Sequence[str], known: Sequence[str], kind: str, note: Callable[[str], None]
) -> list[int]:
    """For each of a file's labels, the index of its entry among the `known` ones, which are of this kind.

    They are joined by equal labels, or else by what tells the labels of each file apart, or else by order.
    """
    keys = [label_key(label) for label in known]
    places = {key: index for index, key in enumerate(keys) if key}
    lost = [label for label in labels if label_key(label) not in places]
    if len(lost) < len(labels):
        uses = Counter(keys)
        if twice := [label for label in labels if uses[label_key(label)] > 1]:
            raise InputError(f"two {kind}s have the label {twice[0]!r}. Give each its own.")
        if not lost:
            return [places[label_key(label)] for label in labels]
    else:
        is_counted = not any(known) and len(labels) == len(known)
        theirs = [str(number) for number in range(1, len(known) + 1)] if is_counted else known
        index = _by_keys(labels, theirs)
        way = "the numbers or words that tell their labels apart"
        # Numbers that run in different orders speak against a join by order.
        if index is None and len(labels) == len(known) and _is_in_order(labels, known):
            index = list(range(len(known)))
            way = "their order"
        if index is not None:
            last = known[index[-1]] or f"{kind} {index[-1] + 1}"
            note(f"its readings are joined to the {kind}s by {way}, as {labels[-1]!r} to {last!r}.")
            return index
    have = f"are labelled {listing(known)}" if any(known) else "have no labels"
    raise InputError(
        f"of its {len(labels)} sensors, there is no {kind} for {listing(lost)}. The {len(known)} {kind}s "
        f'{have}. Add those that are missing, or pass a sensor over with ignore = ["{lost[-1]}"].'
    )


def _by_keys(labels: Sequence[str], known: Sequence[str]) -> list[int] | None:
    """Join "Channel 2 Ave." to "M2". Of two files of one length, either may count from 0."""
    for own, theirs in zip(_keys(labels), _keys(known), strict=True):
        if own is None or theirs is None:
            continue
        places = {key: index for index, key in enumerate(theirs)}
        for shift in (0, 1, -1) if len(own) == len(theirs) else (0,):
            moved = [tuple(part if isinstance(part, str) else part + shift for part in key) for key in own]
            is_safe = shift or (0,) not in theirs or (0,) in own
            if is_safe and all(key in places for key in moved):
                return [places[key] for key in moved]
    return None


def _keys(labels: Sequence[str]) -> Iterator[list[Key] | None]:
    """The words and numbers that the labels do not share, then those numbers alone, then each last number.

    Each is None unless it tells all labels apart.
    """
    tokens = [re.findall(rf"{_NUMBER}|[^\W\d_]+", label.casefold()) for label in labels]
    parts = [[float(token) if token[0].isdecimal() else token for token in own] for own in tokens]
    shared = {
        pair
        for pair, count in Counter(p for own in parts for p in enumerate(own)).items()
        if count == len(parts)
    }
    distinct = [tuple(part for place, part in enumerate(own) if (place, part) not in shared) for own in parts]
    numbers = [tuple(part for part in own if not isinstance(part, str)) for own in distinct]
    lasts = [tuple(part for part in own if not isinstance(part, str))[-1:] for own in parts]
    for keys in (distinct, numbers, lasts):
        yield list(keys) if all(keys) and len(set(keys)) == len(labels) else None


def _is_in_order(labels: Sequence[str], known: Sequence[str]) -> bool:
    orders = [
        sorted(range(len(keys)), key=keys.__getitem__)
        for own in (labels, known)
        if (keys := [*_keys(own)][1])
    ]
    return len(orders) < 2 or orders[0] == orders[1]
