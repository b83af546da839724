"""Where the book's sources and data are, in a checkout and in an installed wheel."""

from pathlib import Path

__all__ = ["data_file"]

# A build repeats a chapter only when a data file that it read has changed.
files_read: set[str] = set()


def sources() -> Path:
    """Return the folder that holds ``book``, ``chapters`` and ``data``."""
    package = Path(__file__).resolve().parent
    bundled = package / "_sources"
    return bundled if bundled.is_dir() else package.parent


def data_file(name: str) -> Path:
    """Return the path of a data file, named as ``debutanizer/column.toml``."""
    files_read.add(name)
    return sources() / "data" / name
