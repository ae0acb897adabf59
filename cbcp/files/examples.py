"""Copy the example policies and settings out of the package, for a user to edit."""

from pathlib import Path

from cbcp.files.bundled import DATA
from cbcp.files.output import Output


def write_examples(folder: Path, overwrite: bool = False) -> list[Path]:
    """Write the policies into a folder, and the settings into `calibration` within it.

    A file that is already there and the same is left alone. If any other is in the way, nothing is
    written without `overwrite`.
    """
    sources = {folder / path.name: path for path in sorted((DATA / "policies").iterdir())}
    for path in sorted((DATA / "calibration").glob("*.toml")):
        sources[folder / "calibration" / path.name] = path

    to_write = {}
    for copy, source in sources.items():
        contents = source.read_bytes()
        if not (copy.is_file() and copy.read_bytes() == contents):
            Output(copy, overwrite).check()
            to_write[copy] = contents
    for copy, contents in to_write.items():
        with Output(copy, overwrite).drafted() as draft:
            draft.write_bytes(contents)
    return list(sources)
