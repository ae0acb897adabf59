"""A record of the files in one result, by which cbcp later tells whether anyone changed them.

It is stored as JSON: {"format": 1, "result": "memo", "sha256": {name: [digest, ...]}}.
"""

import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

FORMAT = 1


@dataclass
class Receipt:
    """What cbcp wrote at one path.

    Attributes:
        path: The result, which is a file or a folder.
        result: Its kind, such as "memo".
        digests: For each file, by its name from `path`, the contents that are known to be ours.
    """

    path: Path
    result: str
    digests: dict[str, list[str]] = field(default_factory=dict)

    def covers(self, name: str) -> bool:
        """Whether this file is just as cbcp wrote it."""
        file = self.path / name
        return name in self.digests and file.is_file() and _digest(file) in self.digests[name]

    def enter(self, name: str, draft: Path) -> None:
        """Record a draft that is about to take this name.

        The version that it replaces stays on record, in case the run is killed before the move.
        """
        replaced = [_digest(self.path / name)] if self.covers(name) else []
        self.digests[name] = list(dict.fromkeys([_digest(draft), *replaced]))

    def load(self, stored: Path) -> None:
        """Read a stored receipt. One that is damaged, or for another kind, covers nothing."""
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            contents = json.loads(stored.read_bytes())
            if contents["format"] == FORMAT and contents["result"] == self.result:
                self.digests = {name: list(known) for name, known in contents["sha256"].items()}

    def save(self, scratch: Path, stored: Path) -> None:
        """Store it whole, by way of a scratch file."""
        contents = {"format": FORMAT, "result": self.result, "sha256": self.digests}
        scratch.write_text(json.dumps(contents) + "\n", encoding="utf-8")
        os.replace(scratch, stored)


def _digest(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
