"""Bounded reading of a user's file, and the one place where bytes become text."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fem_freeform import limits
from fem_freeform.errors import DesignError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gb18030", "cp949", "cp950"]
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before the message of any DesignError raised inside."""
    try:
        yield
    except DesignError as error:
        raise DesignError(f"{path}: {error}") from None


def excerpt(text: str) -> str:
    """A piece of a file, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def read_bytes(path: Path, *, limit: int = limits.FILE_BYTES, most: int | None = None) -> bytes:
    """The content of an ordinary file, or at most so many of its first bytes.

    Raises:
        DesignError: The file is missing, unreadable, not an ordinary file, or longer than `limit` bytes.
    """
    try:
        status = path.stat()
        # Opening a pipe would wait for ever, and a device may have no end.
        if stat.S_ISREG(status.st_mode) and status.st_size <= limit:
            with path.open("rb") as file:
                return file.read(most or status.st_size)
    except FileNotFoundError:
        raise DesignError(f"{path}: there is no such file; check its name and folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise DesignError(f"{path}: cannot be read ({cause}); check its name and permissions.") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
        raise DesignError(f"{path}: this is {kind}; name an ordinary file.")
    raise DesignError(f"{path}: the file is larger than the limit of {limit / 2**20:g} MiB; save a smaller one.")


def read_text(path: Path, *, limit: int = limits.TEXT_BYTES) -> str:
    """The text of a file in any common encoding, without a byte-order mark and with line feeds as line ends.

    Raises:
        DesignError: As for `read_bytes`, or the file is not text.
    """
    data = read_bytes(path, limit=limit)
    with naming(path):
        return decode(data)


def decode(data: bytes) -> str:
    """The text that `read_text` gives for a file of these bytes."""
    if data.startswith(_WORKBOOKS):
        raise DesignError("this is a workbook, a document or an archive; save it as plain text (a table as CSV).")
    if encoding := wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            raise DesignError(f"this is not text, or damaged {encoding.upper()}; save it as UTF-8 text.") from None
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = _legacy_text(data)
    # DOS programs end a file with Ctrl-Z, and some instruments pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise DesignError("it holds null characters, so it is binary or damaged; save it as UTF-8 text.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by where the zero bytes of mostly ASCII text fall."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096].rstrip(b"\0")
    zeros = tuple(2 * head[k::4].count(0) > len(head[k::4]) for k in range(4))
    return {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _legacy_text(data: bytes) -> str:
    """Text in a Windows code page. Numbers and keys are ASCII in all of them, so only names depend on the guess."""
    # Detectors misjudge a few accents among ASCII, so ask one only about whole words of another script.
    words = [line for line in data[:65536].splitlines() if re.search(rb"[\x80-\xff]{4}", line)]
    if words:
        from charset_normalizer import from_bytes

        if guess := from_bytes(b"\n".join(words), cp_isolation=_OTHER_SCRIPTS).best():
            return data.decode(guess.encoding, errors="replace")
    return data.decode("cp1252", errors="replace")
