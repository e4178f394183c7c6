"""Groups of input names, written as "{a},{b,c}" or as lists."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from simcenter_gsa.core.limits import MAX_GROUPS, check_limit
from simcenter_gsa.core.messages import listed
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.spelling import abbreviated, did_you_mean

Groups = tuple[tuple[str, ...], ...]

_BRACED = re.compile(r"\{([^{}]*)\}")


def parse_groups(written: str | Sequence[str | Sequence[str]], key: str) -> Groups:
    """`key` is the name under which the user wrote the groups."""
    if isinstance(written, str):
        written = _split(written, key)
    check_limit(len(written), MAX_GROUPS, f"groups in {key}", "Ask for fewer.")
    groups = tuple((group,) if isinstance(group, str) else tuple(group) for group in written)
    if not all(group and all(group) for group in groups):
        raise InputError("invalid-groups", f"{key} has an empty group or name. Remove it.")
    _check_repeats(groups, key)
    return groups


def resolve_groups(groups: Groups, names: Sequence[str], key: str, findings: Findings) -> Groups:
    """The groups in the spelling of `names`; none if one of them names no input."""
    written = dict.fromkeys(member for group in groups for member in group)
    meant = {}
    for member in written:
        with findings.collecting():
            meant[member] = _input_named(member, names, key)
    if len(meant) < len(written):
        return ()
    resolved = tuple(tuple(meant[member] for member in group) for group in groups)
    with findings.collecting():
        _check_repeats(resolved, key)
    return resolved


def _split(text: str, key: str) -> list[list[str]]:
    if _BRACED.sub("", text).replace(",", " ").replace(";", " ").strip():
        raise InputError(
            "invalid-groups",
            f"{key} is {abbreviated(text)!r}, which is no list of groups. "
            'Put each group in braces, as in "{E},{Ao,Au}".',
        )
    return [[name.strip() for name in group.split(",")] for group in _BRACED.findall(text)]


def _check_repeats(groups: Groups, key: str) -> None:
    counts = Counter(frozenset(group) for group in groups)
    for group in groups:
        shown = abbreviated("{" + ",".join(group) + "}")
        if len(set(group)) < len(group):
            raise InputError("invalid-groups", f"{key} repeats a name in {shown}. Keep one.")
        if counts[frozenset(group)] > 1:
            raise InputError("invalid-groups", f"{key} has the group {shown} twice. Keep one.")


def _squeezed(name: str) -> str:
    return "".join(unicodedata.normalize("NFC", name).split())


def _input_named(member: str, names: Sequence[str], key: str) -> str:
    """The input that a group's member means, if need be ignoring spaces and letter case."""
    if member in names:
        return member
    squeezed = _squeezed(member)
    matches = [name for name in names if _squeezed(name) == squeezed] or [
        name for name in names if _squeezed(name).casefold() == squeezed.casefold()
    ]
    if len(matches) == 1:
        return matches[0]
    raise InputError(
        "unknown-name",
        f"{key} names {abbreviated(member)!r}, which is not an input."
        f"{did_you_mean(member, names)} The inputs are {listed(names, 10)}.",
    )
