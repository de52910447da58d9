"""A study's folder: study.json lists the runs, and runs/ holds one file for each."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cachopt.errors import InputError
from cachopt.io.atomic import PARTIAL_SUFFIX, write_text
from cachopt.io.formats import versions
from cachopt.io.formats.documents import read_json

MANIFEST_FILE = "study.json"

Record = dict[str, Any]
"""What a run found, or its `error`."""

_MANIFEST_KEYS = {"name", "scenarios", "optimizers", "runs", "bounds"}


class StudyFolder:
    """Stores each run atomically under a key that covers everything that decided it."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out. The system frees the lock however this one ends."""
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise InputError(f"{self.path}: is in use by another cachopt process") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from None
        try:
            for leftover in (self.path / "runs").glob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink()
            yield
        finally:
            lock.release()

    def manifest(self) -> dict[str, Any]:
        """The study as it was last planned."""
        path = self.path / MANIFEST_FILE
        content = read_json(path)
        try:
            if not isinstance(content, dict) or not content.keys() >= _MANIFEST_KEYS:
                raise InputError("is not a study's record")
            return versions.STUDY_MANIFEST.upgrade(content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def write_manifest(self, content: dict[str, Any]) -> None:
        """Replace the list of runs. The runs of earlier plans stay, unused."""
        # The value of a plugin's option may be any object.
        text = json.dumps(
            {"format": versions.STUDY_MANIFEST.version, **content}, indent=1, default=repr
        )
        write_text(self.path / MANIFEST_FILE, text)

    def record(self, key: str) -> Record | None:
        """Read a stored run. One that is damaged counts as not done."""
        try:
            content = json.loads((self.path / "runs" / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None
        is_whole = isinstance(content, dict) and content.get("key") == key
        return versions.STUDY_RUN.upgrade(content) if is_whole else None

    def set_aside(self, key: str) -> None:
        """Move a run that no longer stands to outdated/, where no analysis reads it."""
        file = self.path / "runs" / f"{key}.json"
        try:
            digest = hashlib.sha256(file.read_bytes()).hexdigest()[:8]
            (self.path / "outdated").mkdir(exist_ok=True)
            file.replace(self.path / "outdated" / f"{key}-{digest}.json")
        except OSError as error:
            raise InputError(f"{file}: cannot be moved: {error.strerror}") from None

    def write_record(self, key: str, record: Record) -> None:
        """Store a run."""
        content = {"format": versions.STUDY_RUN.version, "key": key, **record}
        write_text(self.path / "runs" / f"{key}.json", json.dumps(content, allow_nan=False))
