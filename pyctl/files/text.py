"""Reading text as people save it, and writing it without ever leaving half a file."""

import codecs
import io
import re
import tomllib
import unicodedata
import uuid
from itertools import islice
from pathlib import Path
from typing import Any

import charset_normalizer

from pyctl.errors import InputError

LARGEST_FILE = 200_000_000  # bytes

_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "cp932", "gbk", "big5"]

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: str | Path) -> bytes:
    """Return a file's content, or say why it cannot be had."""
    try:
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        size = Path(path).stat().st_size
        if size > LARGEST_FILE:
            raise InputError(
                f"{path} has {size / 1e6:.0f} MB. "
                f"The limit is {LARGEST_FILE / 1e6:.0f} MB."
            )
        return Path(path).read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def _unicode_form(content: bytes) -> str:
    """Return the encoding that the content has if it is Unicode."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Return the likeliest encoding of text that is not Unicode."""
    unusual = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(dict.fromkeys(islice(unusual, 200)))[:100_000]
    western = sample.decode("cp1252", "replace")
    for encoding in ("gbk", "cp949", "cp932", "cp850", "mac-roman"):
        degrees = re.escape("°".encode(encoding)) + rb"[CF]\b"
        if re.search(rb"(?<![A-Za-z\x80-\xff])" + degrees, sample):
            return encoding
    as_utf8 = sample.decode("utf-8", "replace")
    if 2 * as_utf8.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"  # with a few stray bytes
    # Statistics on a few accents or degree signs mislead, so Western text is kept
    # unless it has what Western text does not: runs of them, or signs inside words.
    odd = r"[^\0-\x7f\xa0]{3}|\ufffd|[a-z][¹³¿¥£±¼¾ŸŒ][a-z]"
    if not re.search(odd, western):
        return "cp1252"
    if re.fullmatch(r"[\0-\x7f가-힣]*", sample.decode("euc-kr", "replace")):
        return "cp949"
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return guess.encoding if guess else "cp1252"


def decode(content: bytes, path: str | Path) -> str:
    """Return the text of the file at `path`, with every line ending as a line feed."""
    encoding = _unicode_form(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        encoding = _code_page(content) if encoding == "utf-8" else encoding
        text = content.decode(encoding, "replace")
    # A logger that loses its power leaves zeros at the end.
    if "\0" in text[:1] or "\0" in (text := text.rstrip("\0")):
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: str | Path) -> str:
    """Return a file's text, from UTF-8, UTF-16, UTF-32 or a common code page."""
    return decode(read_bytes(path), path)


def read_toml(path: str | Path) -> dict[str, Any]:
    """Return the content of a TOML file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = _stray_character(text, str(error))
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def _stray_character(text: str, message: str) -> str:
    """Name the character where parsing stopped, if it came with pasted text."""
    place = re.search(r"at line (\d+), column (\d+)\)$", message)
    if not place:
        return ""
    line, column = map(int, place.groups())
    character = text.split("\n")[line - 1][column - 1 : column]
    if character == "`":
        return " Remove the backticks, which belong to Markdown."
    if character.isascii():
        return ""
    name = unicodedata.name(character, "").lower().replace("no-break", "non-breaking")
    advice = {
        "Zs": "Type an ordinary space, or none inside a number.",
        "Cf": "It is invisible: delete it.",
        "Pi": "Type a straight quote.",
        "Pf": "Type a straight quote.",
    }.get(unicodedata.category(character), "Type it in plain ASCII.")
    return f" The character there is U+{ord(character):04X}, {name}. {advice}"


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text. An earlier file stays whole until the new one is complete."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8", newline="\n")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
