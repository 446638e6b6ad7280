"""The page's files, which ship inside this package."""

from functools import cache
from importlib.resources import files


@cache
def static_files() -> dict[str, str]:
    """The text of each file, by name."""
    folder = files(__package__) / "static"
    return {file.name: file.read_text("utf-8") for file in folder.iterdir() if file.is_file()}
