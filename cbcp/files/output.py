"""The one rule for writing: replace only what cbcp wrote and nobody has changed since.

Every file that cbcp makes goes through `Output`, which applies the rule unless the user has said
to overwrite. An output is made at a scratch path and moved into place only when it is whole.

A result, such as a memo or a site, gets a receipt, by which a later run knows it as its own and
unchanged. A scenario or a policy gets none: other work builds on it, so it is the user's from the
moment that it is written.
"""

import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from cbcp.errors import InputError
from cbcp.files.receipts import Receipt
from cbcp.wording import some

log = logging.getLogger("cbcp")

OVERWRITE = "use --overwrite (in Python, overwrite=True)"


@dataclass(frozen=True)
class Output:
    """A file or a folder that cbcp is about to write.

    Attributes:
        path: Where it goes.
        overwrite: Whether the user has said to replace whatever is in the way.
        result: The kind of result, such as "memo", or None for a scenario or a policy. A result
            never takes the place of one of another kind.
        is_folder: Whether the result is a folder, which it may share with other files.
        vouch: For a result with no receipt, as earlier releases left them, it is given `path` and
            lists the files there that are ours to replace.
    """

    path: Path
    overwrite: bool = False
    result: str | None = None
    is_folder: bool = False
    vouch: Callable[[Path], Iterable[Path]] = lambda path: ()

    def check(self, names: Iterable[str] = ()) -> None:
        """Refuse now, before any long work, what `drafted` would refuse at the end.

        For a folder, `names` are those of its files that are known in advance.
        """
        target = self.path.resolve()
        if any(parent.is_file() for parent in target.parents):
            raise InputError(f"{self.path}: a file is in the way of its folder. Give another path.")
        if not target.exists():
            return
        if self.result is None:
            self._check_unused()
            return
        self._check_type(self.path, self.is_folder)
        with locked(self._receipt_path, wait=True):
            self._check_replaceable(names if self.is_folder else ["."], self._receipt())

    @contextmanager
    def drafted(self) -> Iterator[Path]:
        """A scratch path, at which to make the file or the folder. It moves only on success.

        Other files that are in a folder stay there.
        """
        self.check()
        target = self.path.resolve()
        # A rename is atomic only within one file system, so the draft is made close by.
        folder = target if self.is_folder or target.is_dir() else target.parent
        with _made(folder), tempfile.TemporaryDirectory(dir=folder, prefix=".cbcp-") as scratch:
            draft = Path(scratch, target.name or "draft")
            yield draft
            self._check_type(self.path, draft.is_dir())
            if self.result is None:
                self._place_without_receipt(draft)
            else:
                self._place_with_receipt(draft)

    def _place_without_receipt(self, draft: Path) -> None:
        if draft.is_file():
            self._check_unused()  # Someone may have taken the name in the meantime.
        _move(draft, self.path.resolve())

    def _place_with_receipt(self, draft: Path) -> None:
        names = _names_in(draft)
        with locked(self._receipt_path, wait=True):
            receipt = self._receipt()
            self._check_replaceable(names, receipt)
            for name in names:
                receipt.enter(name, draft / name)
            receipt.save(draft.with_name(f"{draft.name}.receipt"), self._receipt_path)
            _move(draft, self.path.resolve())

    def _check_unused(self) -> None:
        """Refuse a name that is taken by anything but an empty folder."""
        if self.overwrite or not self.path.exists():
            return
        if self.path.is_file() or any(self.path.iterdir()):
            raise InputError(f"{self.path}: it already exists. Give a new name, or {OVERWRITE}.")

    def _check_replaceable(self, names: Iterable[str], receipt: Receipt) -> None:
        """Refuse to replace a file with anything in it, unless the receipt covers it."""
        in_the_way = []
        for name in names:
            file = self.path / name
            self._check_type(file, is_folder=False)
            for parent in Path(name).parents:
                self._check_type(self.path / parent, is_folder=True)
            has_contents = file.exists() and file.stat().st_size > 0
            if has_contents and not self.overwrite and not receipt.covers(name):
                in_the_way.append(name)
        if in_the_way:
            raise self._refusal(in_the_way, receipt)

    def _refusal(self, names: list[str], receipt: Receipt) -> InputError:
        first, *others = names
        if first in receipt.digests:
            problem = "it has been changed since cbcp wrote it"
        else:
            problem = f"it already exists, and cbcp has no record of writing it as a {self.result}"
        if others:
            problem += f". Also in the way: {some(others, 5)}"
        remedy = f"Move it, give another output, or {OVERWRITE}."
        return InputError(f"{self.path / first}: {problem}. {remedy}")

    @staticmethod
    def _check_type(path: Path, is_folder: bool) -> None:
        if path.exists() and path.is_dir() != is_folder:
            found = "folder" if path.is_dir() else "file"
            raise InputError(f"{path}: a {found} is in the way. Give another name.")

    @property
    def _receipt_path(self) -> Path:
        """A hidden file: inside a folder, or beside a file."""
        target = self.path.resolve()
        if self.is_folder:
            return target / f".{self.result}.cbcp"
        return target.with_name(f".{target.name}.cbcp")

    def _receipt(self) -> Receipt:
        """The stored receipt or, if there is none, one for the files that are vouched for."""
        receipt = Receipt(self.path, str(self.result))
        if self._receipt_path.exists():
            receipt.load(self._receipt_path)
        elif self.path.exists():
            for file in self.vouch(self.path):
                receipt.enter(file.relative_to(self.path).as_posix(), file)
        return receipt


def check_ending(path: str | os.PathLike[str], usual: str, *others: str) -> None:
    """Refuse a name for an output that has none of these endings."""
    if Path(path).suffix.lower() not in (usual, *others):
        raise InputError(f"{path}: end this file's name with {usual}.")


def check_not_among(inputs: Iterable[Path], output: Path) -> None:
    """Refuse an output that is one of the command's own inputs, even if told to overwrite."""
    if output.is_file() and any(path.is_file() and path.samefile(output) for path in inputs):
        raise InputError(f"{output}: it is one of the inputs, and would be lost. Give a new name.")


def keep_copy(path: Path, why: str) -> None:
    """Copy a file that is about to be replaced, and that may hold someone's work."""
    copy = path
    while copy.exists():
        copy = copy.with_stem(f"{copy.stem}-earlier")
    shutil.copy2(path, copy)
    log.warning("Warning: %s %s. A copy is kept as %s.", path, why, copy.name)


@contextmanager
def locked(path: Path, *, wait: bool) -> Iterator[None]:
    """Be the only process that writes this file. Without `wait`, a second one is refused.

    The operating system holds the lock, so it ends with the process, even one that is killed.
    """
    import filelock

    target = path.resolve()
    lock_path = target.with_name(f".{target.name.lstrip('.')}.lock")
    with _made(target.parent):
        try:
            held = filelock.FileLock(lock_path, blocking=wait).acquire()
        except filelock.Timeout:
            raise InputError(
                f"{path}: another run of cbcp is writing it. Wait until that one ends, stop it, "
                "or give another output."
            ) from None
        with held:
            try:
                yield
            finally:
                # Removed before it is let go, so that a process in line makes a new one. Windows
                # forbids that, and there filelock removes it afterwards.
                with suppress(OSError):
                    lock_path.unlink()


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and remove the new ones again if they stay empty."""
    new_folders = [part for part in (folder, *folder.parents) if not part.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    finally:
        for new_folder in new_folders:
            with suppress(OSError):
                new_folder.rmdir()


def _names_in(draft: Path) -> list[str]:
    """The path from a draft to each of its files, which for a single file is "."."""
    if draft.is_file():
        return ["."]
    files = sorted(path for path in draft.rglob("*") if path.is_file())
    return [file.relative_to(draft).as_posix() for file in files]


def _move(draft: Path, target: Path) -> None:
    """Put a draft in place: in one step, or file by file into a folder that exists."""
    if not target.is_dir():
        os.replace(draft, target)
        return
    for name in _names_in(draft):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(draft / name, target / name)
