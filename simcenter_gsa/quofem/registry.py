"""quoFEM's list of applications, in which one string is changed and every other byte is kept."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simcenter_gsa.core.files import write_atomically
from simcenter_gsa.errors import InputError
from simcenter_gsa.job.checking.paths import exists

ENTRY_NAME = "SimCenter-UQ"

_REGISTRY = Path("applications", "Workflow", "WorkflowApplications.json")
_EXECUTABLE = re.compile(rb'"ExecutablePath"\s*:\s*("(?:[^"\\]|\\.)*")')


@dataclass(frozen=True)
class Registry:
    """The file that lists quoFEM's applications, and the place in it of the engine's path."""

    root: Path
    """The folder that holds `applications`, where each `ExecutablePath` starts."""
    content: bytes
    span: tuple[int, int]
    """Where the entry's `ExecutablePath` stands in `content`, quotes included."""

    @property
    def path(self) -> Path:
        return self.root / _REGISTRY

    @property
    def literal(self) -> str:
        """The entry's path as the file spells it, with JSON's quotes and escapes."""
        return self.content[slice(*self.span)].decode("utf-8")

    @property
    def entry(self) -> str:
        return json.loads(self.literal)

    def point_at(self, literal: str) -> None:
        write_atomically(self.path, _spliced(self.content, self.span, literal))


def read_registry(app_dir: Path) -> Registry:
    """Read the list of applications of the quoFEM that is installed in `app_dir`."""
    root = _find_root(app_dir.expanduser().absolute())
    path = root / _REGISTRY
    try:
        content = path.read_bytes()
        for match in _EXECUTABLE.finditer(content):
            # Several applications may share one path, so try which string is the entry's own.
            if _entry(_spliced(content, match.span(1), "null"))["ExecutablePath"] is None:
                return Registry(root, content, match.span(1))
        fault = f"has no path for {ENTRY_NAME}"
    except OSError as error:
        fault = f"cannot be read ({error.strerror})"
    except (ValueError, RecursionError):
        fault = "is not valid JSON in UTF-8"
    except (LookupError, TypeError, StopIteration):
        fault = f"lists no application {ENTRY_NAME}"
    raise InputError(
        "not-a-quofem-installation",
        f"{path} {fault}, so this is no quoFEM installation that can be used. Nothing was changed.",
    )


def _find_root(app_dir: Path) -> Path:
    """On macOS the applications lie inside the bundle; some users name `applications` itself."""
    candidates = [app_dir, app_dir / "Contents" / "MacOS"]
    if app_dir.name == _REGISTRY.parts[0]:
        candidates.append(app_dir.parent)
    for root in candidates:
        if exists(root / _REGISTRY):
            return root
    raise InputError(
        "not-a-quofem-installation",
        f"{app_dir} is not a quoFEM installation: it has no {_REGISTRY}. Name the folder that "
        "holds 'applications', or quoFEM.app on macOS.",
    )


def _entry(content: bytes) -> Any:
    applications = json.loads(content.decode("utf-8-sig"))["UQApplications"]["Applications"]
    return next(entry for entry in applications if entry["Name"] == ENTRY_NAME)


def _spliced(content: bytes, span: tuple[int, int], literal: str) -> bytes:
    return content[: span[0]] + literal.encode("utf-8") + content[span[1] :]
