"""Reading a file's bytes and telling their encoding."""

import codecs
import locale
import os
import re
from dataclasses import dataclass
from pathlib import Path

from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What editors and disks leave after the last line: NULs and the DOS end-of-file mark.
PADDING = "\0\x1a"


@dataclass(frozen=True)
class Encoding:
    """A codec, the byte-order mark that announced it, and whether it had to be guessed."""

    name: str
    mark: bytes = b""
    guessed: bool = False

    @property
    def wide(self) -> bool:
        return self.name.startswith(("utf-16", "utf-32"))


def read_bytes(path: FilePath) -> bytes:
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        cause = "it is a folder" if os.path.isdir(path) else getattr(error, "strerror", error)  # noqa: PTH112
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    return data


def detect_encoding(data: bytes, declared: str | None = None) -> Encoding:
    """What the file marks wins, then valid UTF-8, then the user's word, then a guess.

    So one declared code page can serve a run whose other files are Unicode.
    """
    try:
        codec = codecs.lookup(declared).name if declared else None
        "".encode(codec or "ascii")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {declared!r}; try cp1252, cp949 or utf-8") from None
    for mark, name in _MARKS:
        if data.startswith(mark):
            return Encoding(name, mark)
    head = data[:2000].rstrip(b"\0")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if _decodes(data, "utf-8"):
        return Encoding("utf-8")
    if codec:
        return Encoding(codec)
    return Encoding(_guess_code_page(data), guessed=True)


def decode(data: bytes, encoding: Encoding, name: str) -> str:
    body = data[len(encoding.mark) :]
    try:
        return body.decode(encoding.name)
    except UnicodeDecodeError as error:
        before = body[: error.start].decode(encoding.name, "replace")
        if not body[error.start :].strip(PADDING.encode() + b"\r\n "):
            return before
        line = before.count("\n") + 1
        raise InputError(
            f"{name}, line {line}: not valid {encoding.name} text; "
            f"save the file as UTF-8, or name its encoding ({argument('encoding')})"
        ) from None


def read_text(path: FilePath, encoding: str | None = None) -> str:
    """A text file's content with plain line ends and no padding."""
    data = read_bytes(path)
    text = decode(data, detect_encoding(data, encoding), str(path))
    return re.sub(r"\r\r?\n|\r", "\n", text).rstrip(PADDING + "\n ") + "\n"


def _decodes(data: bytes, codec: str) -> bool:
    try:
        data.decode(codec)
    except UnicodeDecodeError:
        return False
    return True


def _guess_code_page(data: bytes) -> str:
    # Statistical detectors fail on a few accented words among numbers, so plain cases go first.
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:2000])
    runs = re.findall(rb"[\x80-\xff]+", sample)
    inside_words = re.findall(rb"(?<=[A-Za-z])[\x80-\xff]{1,2}(?=[A-Za-z])", sample)
    if len(inside_words) < len(runs) and _decodes(sample, "euc_kr") and _decodes(data, "cp949"):
        letters = [char for char in sample.decode("euc_kr") if char.isalpha() and char > "\x7f"]
        if sum("가" <= char <= "힣" for char in letters) >= 0.8 * len(letters):
            return "cp949"
    local = codecs.lookup(locale.getencoding()).name
    if local.startswith("cp") and _decodes(data, local):
        return local
    if sum(map(len, runs)) > 2 * len(runs):
        from charset_normalizer import from_bytes

        pages = ["cp949", "cp932", "gb18030", "cp950", "cp1251", "cp1253", "cp1255", "cp1256"]
        best = from_bytes(sample, cp_isolation=pages).best()
        if best and _decodes(data, best.encoding):
            return best.encoding
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"
