"""The settings of an analysis: from a job, from keyword options, and back into the result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from simcenter_gsa.core.caller import named
from simcenter_gsa.core.options import OPTIONS, REGRESSOR, Settings, limits_by_name
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.document import plain
from simcenter_gsa.job.checking.findings import Findings
from simcenter_gsa.job.checking.schema import Checked, schema_at
from simcenter_gsa.job.checking.spelling import abbreviated, did_you_mean
from simcenter_gsa.job.variables.groups import parse_groups

_LOCATIONS = {name: option.key for name, option in OPTIONS.items()}
_FIELD_BY_OPTION = {field: field for field in _LOCATIONS} | {
    spelling: field
    for field, location in _LOCATIONS.items()
    for spelling in (location[-1], ".".join(location[1:]))
}
_LISTS = [name for name, option in OPTIONS.items() if option.types[0] == "array"]
_EVENTS = [name for name, option in OPTIONS.items() if option.holds_limits]
_NESTED_BLOCKS = {location[1] for location in _LOCATIONS.values() if len(location) == 3}


def settings_from_job(job: Checked, findings: Findings) -> Settings:
    """The settings that a checked job states."""
    values = {field: job.get(*location) for field, location in _LOCATIONS.items()}
    return _settings(values, "RVsensitivityGroup", findings)


def settings_from_options(options: Mapping[str, Any]) -> Settings:
    """Options go by the names of Settings' fields or by the job's keys; None means the default."""
    if hasattr(regressor := options.get("method"), "fit"):
        _check_regressor(regressor)
        others = settings_from_options({**options, "method": None})
        return replace(others, method=REGRESSOR, regressor=regressor)
    findings = Findings("The list of options")
    values: dict[str, Any] = {}
    for option, value in _flattened(plain(options, findings.subject)):
        with findings.collecting():
            field = _field_of(option, tuple(_LOCATIONS))
            if value is not None:
                value = Checked(
                    value, schema_at(*_LOCATIONS[field]), findings, named(option), in_python=True
                ).get()
                if values.setdefault(field, value) != value:
                    raise InputError("duplicate-key", f"{field} is given twice. Keep one.")
    settings = _settings(values, "groups", findings)
    findings.raise_errors()
    return settings


def as_keywords(given: Mapping[str, Any], keywords: Sequence[str]) -> dict[str, Any]:
    """A call's arguments, with the keys of a job, such as `secondOrder`, turned into `keywords`."""
    renamed: dict[str, Any] = {}
    for option, value in _flattened(given):
        keyword = option if option in keywords else _field_of(option, keywords)
        if value is None and keyword in _LOCATIONS:
            continue
        if keyword in renamed and plain(renamed[keyword], option) != plain(value, option):
            raise InputError("duplicate-key", f"{keyword} is given twice. Keep one.")
        renamed[keyword] = value
    return renamed


def settings_record(settings: Settings) -> dict[str, Any]:
    """The `settings` entry of a result, which `settings_from_options` reads back."""
    record: dict[str, Any] = {}
    for field, (_, *blocks, key) in _LOCATIONS.items():
        value = getattr(settings, field)
        if field == "groups":
            key, value = field, [list(group) for group in value]
        elif field in _LISTS:
            value = list(value)
        elif field in _EVENTS:
            value = limits_by_name(value)
        elif field == "units":
            value = dict(value) or None
        if value is not None:
            (record.setdefault(blocks[0], {}) if blocks else record)[key] = value
    return record


def _check_regressor(regressor: Any) -> None:
    """Refuse an estimator that is no regressor, or that cannot be copied for each fold."""
    from sklearn.base import clone, is_classifier

    try:
        is_regressor = hasattr(clone(regressor), "predict") and not is_classifier(regressor)
    except (TypeError, RuntimeError, AttributeError):
        is_regressor = False
    if not is_regressor:
        message = (
            f"method is {abbreviated(repr(regressor))}, which is no scikit-learn regressor. Give "
            "one such as sklearn.svm.SVR(), with its brackets, or the name of a method."
        )
        raise InputError("invalid-value", message)


def _flattened(options: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for option, value in options.items():
        if option in _NESTED_BLOCKS and isinstance(value, Mapping | None):
            yield from ((f"{option}.{key}", item) for key, item in (value or {}).items())
        else:
            yield option, value


def _field_of(option: str, keywords: Sequence[str]) -> str:
    """The field of `Settings` that an option names, in Python's spelling or the job's."""
    if _FIELD_BY_OPTION.get(option) in keywords:
        return _FIELD_BY_OPTION[option]
    if option in _NESTED_BLOCKS:
        keys = ", ".join(schema_at("GSA", option)["properties"])
        raise InputError("invalid-value", f"{option} must be a dictionary with keys from: {keys}.")
    # Of two spellings that differ only in style, the later is suggested: the Python one.
    spellings = [each for each, field in _FIELD_BY_OPTION.items() if field in keywords]
    remedy = did_you_mean(option, [*spellings, *keywords])
    remedy = remedy or f" The options are {', '.join(keywords)}."
    raise InputError("unknown-key", f"There is no option {option!r}.{remedy}")


def _settings(values: Mapping[str, Any], groups_key: str, findings: Findings) -> Settings:
    """Make `Settings` from checked values. None means the default."""
    given = {field: value for field, value in values.items() if value is not None}
    if isinstance(given.get("pca_variance_ratio"), str):  # The GUI's "N/A".
        del given["pca_variance_ratio"]
    for field in given.keys() & _LISTS:
        given[field] = _distinct(given[field])
    for field in given.keys() & _EVENTS:
        events = given[field].items()
        given[field] = tuple((name, one) for name, limits in events for one in _distinct(limits))
    given["units"] = tuple(given.get("units", {}).items())
    groups = given.pop("groups", "")
    with findings.collecting():
        given["groups"] = parse_groups(groups, groups_key)
    return Settings(**given)


def _distinct(one_or_many: Any) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(one_or_many)) if isinstance(one_or_many, list) else (one_or_many,)
