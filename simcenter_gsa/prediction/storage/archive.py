"""Write and read the surrogate file.

It is a `.npz` archive. `simcenter-gsa` holds the JSON, as the bytes of its UTF-8, and `array_N` the
arrays that it refers to. The JSON also has a few points with their predictions. A file that does
not reproduce those is refused, whether it was damaged or this release would misread it.
"""

from __future__ import annotations

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from simcenter_gsa._version import __version__
from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.core.limits import MAX_SURROGATE_BYTES, check_limit
from simcenter_gsa.errors import InputError
from simcenter_gsa.prediction.predictor import Predictor
from simcenter_gsa.prediction.storage import forms

FORMAT, FORMAT_VERSION = "simcenter-gsa surrogate", 1

_DOCUMENT = "simcenter-gsa"
"""As the first member's name, it also tells the file from a user's own archive."""
_CHECKED_POINTS = 4
_TOLERANCE = 1e-4
"""In standard deviations of an output. Another processor's rounding moves a prediction by less."""
_REMEDY = "Give a file that --save-surrogate or result.surrogate.save wrote, or save it again."


def write_predictor(path: Path, predictor: Predictor) -> None:
    """Write the file. The same predictor gives the same bytes."""
    arrays: list[np.ndarray] = []
    try:
        stored = forms.encoded(predictor, arrays)
    except forms.NotStorable:
        raise InputError(
            "no-surrogate",
            f"{path} was not written: a surrogate file holds no code, and so no scikit-learn "
            "regressor. Leave method out to get a surrogate that can be saved.",
        ) from None
    points = _points_to_check(predictor)
    document = {
        "format": FORMAT,
        "formatVersion": FORMAT_VERSION,
        "engine": {"name": "simcenter-gsa", "version": __version__},
        "predictor": stored,
        "check": forms.encoded([points, _standardised(predictor, points)], arrays),
    }
    members = {_DOCUMENT: np.frombuffer(json.dumps(document, allow_nan=False).encode(), np.uint8)}
    members |= {f"array_{place}": array for place, array in enumerate(arrays)}
    size = sum(array.nbytes for array in members.values())
    check_limit(size, MAX_SURROGATE_BYTES, f"bytes to write to {path}", "Analyse fewer outputs.")
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, array in members.items():
            member = io.BytesIO()
            np.lib.format.write_array(member, array, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED
            )
    write_atomically(path, data.getvalue())


def read_predictor(path: Path) -> Predictor:
    """Read the file, or say why it cannot be used."""
    try:
        stream = path.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        message = f"The surrogate file {path} cannot be read: {cause}. {_REMEDY}"
        raise InputError("unreadable-surrogate", message) from None
    try:
        with stream, zipfile.ZipFile(stream) as archive, np.errstate(all="ignore"):
            return _from_archive(archive, path)
    except InputError:
        raise
    except Exception as error:  # Damage can break any step, down to the trial prediction.
        cause = str(error) if type(error) is ValueError else "it is damaged or of another kind"
        message = f"{path} is not a valid surrogate file: {cause.rstrip('.')[:200]}. {_REMEDY}"
        raise InputError("invalid-surrogate", message) from None


def _from_archive(archive: zipfile.ZipFile, path: Path) -> Predictor:
    # No member is read beyond its stated size.
    size = sum(member.file_size for member in archive.infolist())
    check_limit(size, MAX_SURROGATE_BYTES, f"bytes in {path} when unpacked", _REMEDY)
    unread = set(archive.namelist())

    def array(name: str) -> np.ndarray:
        unread.remove(f"{name}.npy")  # Each is read once, so that the limit bounds the memory.
        found = np.lib.format.read_array(
            io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False
        )
        if found.dtype.kind not in "fiub":
            raise ValueError(f"its {name} does not hold numbers")
        return found

    if f"{_DOCUMENT}.npy" not in unread:
        raise ValueError("it is an archive of something else")
    document = json.loads(array(_DOCUMENT).tobytes())
    _check_version(document, path)
    predictor, (points, expected) = forms.decoded(
        [document["predictor"], document["check"]], lambda place: array(f"array_{place}")
    )
    found = _standardised(predictor, points)
    is_named = all(
        isinstance(name, str) for name in (*predictor.outputs, *(c.name for c in predictor.inputs))
    )
    if not (
        is_named
        and found.shape == expected.shape
        and np.allclose(found, expected, _TOLERANCE, _TOLERANCE)
    ):
        raise ValueError("it does not reproduce the predictions that were stored with it")
    return predictor


def _check_version(document: Any, path: Path) -> None:
    if document["format"] != FORMAT or not isinstance(document["formatVersion"], int):
        raise ValueError("it is an archive of something else")
    if document["formatVersion"] > FORMAT_VERSION:
        raise InputError(
            "newer-surrogate",
            f"{path} has formatVersion {document['formatVersion']}, and this simcenter-gsa reads "
            f"version {FORMAT_VERSION}. Upgrade simcenter-gsa to read it.",
        )


def _points_to_check(predictor: Predictor) -> np.ndarray:
    """A few (points, inputs) within the range of the runs."""
    points = np.tile([own.constant or 0.0 for own in predictor.inputs], (_CHECKED_POINTS, 1))
    for region in [part.region for part in predictor.parts[:1]]:
        shares = np.random.default_rng(0).uniform(-0.5, 0.5, (_CHECKED_POINTS, len(region.low)))
        room = np.where(shares > 0, region.high - region.middle, region.middle - region.low)
        points[:, predictor.used] = region.middle + shares * room * ~region.is_text
    return points


def _standardised(predictor: Predictor, points: np.ndarray) -> np.ndarray:
    """The (value or low or high, points, outputs) predictions, in deviations from the mean."""
    found = np.array(predictor.predictions(points)[:3])
    found[..., predictor.is_logarithm] = np.log(found[..., predictor.is_logarithm])
    centre, spread = predictor.constants.copy(), np.abs(predictor.constants) + 1e-300
    for part in predictor.parts:
        centre[part.columns], spread[part.columns] = part.mean, part.deviation
    return (found - centre) / spread
