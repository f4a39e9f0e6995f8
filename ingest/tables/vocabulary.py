"""Look up what a column's name or a row's label means, by the terms in vocabulary.toml."""

import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, TypeVar

from flexdata.ingest.tables.values import clean

_Key = TypeVar("_Key")

# What a meter's column or kind of row may say that it measures.
MEASURED = ("consumption", "import", "export", "generation", "self_consumption", "battery", "other_fuel")

_SYMBOLS = str.maketrans(
    {"£": " gbp ", "€": " eur ", "$": " usd ", "%": " percent ", "ø": "o", "Ø": "O", "æ": "ae", "ł": "l"}
)
# Units, whose capitals do not start a new word.
_UNITS = re.compile(r"[kKMG]Wh?p?(?![a-z])|[kK]VA[Rr]?h?(?![a-z])")
# Meters call active energy A+ on its way in, and A- on its way out.
_INWARD, _OUTWARD = (re.compile(rf"(?<![\w-])(A{sign}|{sign}A)(?![\w-])") for sign in (r"\+", "-"))
_LONGEST_PHRASE = 4
# Only the start of a long text is looked at, as no name or label is longer.
_LONGEST_TEXT = 400
_LONGEST_JOINED = 40


@lru_cache(maxsize=8192)
def meanings(text: str) -> frozenset[str]:
    """The keys of vocabulary.toml whose terms the text holds.

    Args:
        text: A column's name, a row's label, a title, a file's name or a link.

    Returns:
        For "Self-consumed (kWh)", `{"self_consumption"}`. Empty if no word is known.
    """
    return frozenset().union(*(found for _, found in terms(text)))


def means(text: str, *any_of: str) -> bool:
    """Whether the text has any of these meanings."""
    return not meanings(text).isdisjoint(_checked(any_of))


def means_only(text: str, *any_of: str) -> bool:
    """Whether every word of the text has one of these meanings, as "Meter ID" does and "Meter type" not."""
    found, wanted = terms(text), _checked(any_of)
    return bool(found) and all(not each.isdisjoint(wanted) for _, each in found)


def best_named(
    names: Mapping[_Key, str], *, prefer: Iterable[str] = (), avoid: Iterable[str] = ()
) -> list[_Key]:
    """Narrow down the columns or labels that could be what is asked for. Never guess among those left.

    Args:
        names: Each candidate's name, by its position or any other key.
        prefer: Meanings, the best first. Each keeps the candidates that have it, if any does.
        avoid: Meanings that lose to a candidate without them. They count before `prefer`.

    Returns:
        The keys of those that are equally good. With several, the caller stops and lists them.
    """
    left = list(names)
    for meaning in avoid:
        left = [key for key in left if not means(names[key], meaning)] or left
    for meaning in prefer:
        left = [key for key in left if means(names[key], meaning)] or left
    return left


def terms(text: str) -> list[tuple[str, frozenset[str]]]:
    """The text as known phrases and single words, in order, each with its meanings."""
    words, found, at = _words(text[:_LONGEST_TEXT]), [], 0
    while at < len(words):
        for end in range(min(at + _LONGEST_PHRASE, len(words)), at + 1, -1):
            if (phrase := " ".join(words[at:end])) in _meanings_by_term():
                found.append((phrase, _meanings_by_term()[phrase]))
                break
        else:
            end = at + 1
            found += _word_terms(words[at])
        at = end
    return found


def _words(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", clean(text).translate(_SYMBOLS))
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = _INWARD.sub(" import ", _OUTWARD.sub(" export ", plain))
    plain = _UNITS.sub(lambda unit: f" {unit[0].lower()} ", plain)
    plain = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    return re.findall(r"[^\W\d_]+|\d+", plain.casefold())


@lru_cache(maxsize=8192)
def _word_terms(word: str) -> list[tuple[str, frozenset[str]]]:
    stems = [(stem, meaning) for stem, pattern, meaning in _stems() if pattern.fullmatch(word)]
    if word in _meanings_by_term():
        return [(word, _meanings_by_term()[word] | {meaning for stem, meaning in stems if stem == word})]
    # As with phrases, a stem hides those within it: Eigenverbrauch is no Verbrauch.
    found = frozenset(
        meaning for stem, meaning in stems if not any(stem != other and stem in other for other, _ in stems)
    )
    if found or len(word) > _LONGEST_JOINED or not (parts := _split(word)):
        return [(word, found)]
    return [(part, _meanings_by_term().get(part, frozenset())) for part in parts]


@lru_cache(maxsize=8192)
def _split(word: str) -> list[str] | None:
    """Words that were run together, as in IMPORTKWH, if every one of them is known."""
    for cut in range(len(word), 1, -1):
        head, rest = word[:cut], word[cut:]
        known = head in ("kwh", "kw", "id", "pv") or (cut > 2 and head in _meanings_by_term())
        if known and (others := _split(rest) if rest else []) is not None:
            return [head, *others]
    return None


def _checked(names: Collection[str]) -> Collection[str]:
    """The names, or a KeyError for a misspelt meaning, which would otherwise just never match."""
    for name in names:
        if name not in vocabulary():
            raise KeyError(f"vocabulary.toml has no meaning '{name}'")
    return names


@cache
def vocabulary() -> dict[str, list[str]]:
    """The terms of each meaning, as vocabulary.toml lists them."""
    lists = read_toml("vocabulary")
    return {name: [term.strip() for term in each.split(",")] for name, each in lists.items()}


@cache
def read_toml(name: str) -> dict[str, Any]:
    """The contents of vocabulary.toml or formats.toml."""
    return tomllib.loads(files("flexdata.ingest.tables").joinpath(f"{name}.toml").read_text(encoding="utf-8"))


@cache
def _meanings_by_term() -> dict[str, frozenset[str]]:
    found: dict[str, frozenset[str]] = {}
    for meaning, listed in vocabulary().items():
        for words in (_words(term) for term in listed if "*" not in term):
            joined = ["".join(words)] if all(map(str.isalpha, words)) else []
            for spelling in (" ".join(words), *joined):
                found[spelling] = found.get(spelling, frozenset()) | {meaning}
    return found


@cache
def _stems() -> list[tuple[str, re.Pattern[str], str]]:
    return [
        (term.strip("*"), re.compile(term.replace("*", ".*")), meaning)
        for meaning, listed in vocabulary().items()
        for term in listed
        if "*" in term
    ]
