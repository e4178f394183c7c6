"""Column names as people type them, and as other programs respell them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from simcenter_gsa.tables.cells import unguard_formula

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_BRACKETED_UNIT = re.compile(r"(?<=.)(\((?!\d+\))[^()]*\)|\[(?!\d+\])[^\[\]]*\])$")
_NUMBERED = re.compile(r"(.*?\D) ?(\d{1,9})")
_PLACEHOLDER = re.compile(r"(v|var|col|column) ?\d+")


def tidy(name: str) -> str:
    """A header cell without what is invisible on screen."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name.translate(_INVISIBLE))
    return unguard_formula(" ".join(name.split()))


def folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def loose(name: str) -> str:
    """The words of a name: 'Peak drift (mm)', 'Peak.drift' and 'peak_drift' have the same."""
    text = folded(name)
    return " ".join(re.findall(r"[^\W_]+", _BRACKETED_UNIT.sub("", text))) or text


def are_placeholders(names: Iterable[str]) -> bool:
    """V1, V2, ...: what R, MATLAB and Excel call columns that have no names."""
    return all(_PLACEHOLDER.fullmatch(loose(name)) for name in names)


def match_names(wanted: Sequence[str], names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each wanted name can mean. Exact spellings go first: E need not be e."""
    found: dict[str, list[int]] = {}
    spellings: tuple[Callable[[str], str], ...] = (tidy, folded, loose)
    for spelling in spellings:
        waiting = [name for name in wanted if name not in found]
        if not waiting:
            break
        taken = {column for columns in found.values() for column in columns}
        columns_of = defaultdict(list)
        for column, name in enumerate(names):
            if name and column not in taken:
                columns_of[spelling(name)].append(column)
        for name in waiting:
            if columns := columns_of.pop(spelling(name), None):
                found[name] = columns
    return found


def numbered_columns(names: Sequence[str]) -> dict[str, dict[int, list[int]]]:
    """For names such as stress_1 or stress[1]: the columns of each stem, by number."""
    stems: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for column, name in enumerate(names):
        if match := _NUMBERED.fullmatch(loose(name)[:200]):
            stems[match[1].strip()][int(match[2])].append(column)
    return stems
