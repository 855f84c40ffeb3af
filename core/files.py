"""Reading text as editors and spreadsheets save it, and writing files whole."""

import codecs
import os
import re
from pathlib import Path

from .errors import InputError, on_os_error

MAX_FILE_BYTES = 150_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like in Windows-1252: runs of accents, or letters that differ in those of Central Europe.
_MISREAD = re.compile(r"[^\0-\x7f]{3}|[^\0-\x7fäöüßÄÖÜéÉçÇáÁíÍóÓúÚâîôë°€µ§©®±×·–—‘’“”„…«»\xa0²]|[^\0-\x7f][°µ§©®±×·]")


def read_text(path: Path, warnings: list[str] | None = None) -> str:
    return decode(read_bytes(path), path, [] if warnings is None else warnings)


def read_bytes(path: Path) -> bytes:
    with on_os_error(InputError, f"{path}: cannot read the file", "Check the path."), path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is above the limit of {MAX_FILE_BYTES // 10**6} MB. Check the path.")
    return data


def decode(
    data: bytes, path: Path, warnings: list[str], given: str | None = None, remedy: str = "Save it as UTF-8."
) -> str:
    """Text with plain line ends. Unmarked bytes that are not UTF-8 are Windows-1252, with a warning if in doubt."""
    for encoding in [given] if given else _encodings(data):
        try:
            text = data.decode(encoding)
        except (LookupError, ValueError):
            continue
        if "\0" in text:
            continue
        text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").removeprefix("\ufeff")
        if not given and encoding == "cp1252" and (odd := _MISREAD.search(text)):
            line = text.count("\n", 0, odd.start()) + 1
            words = (
                text[max(odd.start() - 12, 0) : odd.start()].split("\n")[-1] + text[odd.start() :][:12].split("\n")[0]
            )
            warnings.append(
                f"{path}, line {line}: the file is not UTF-8, and as Windows-1252 it reads '{words.strip()}', "
                f"which may be garbled. {remedy}"
            )
        return text
    raise InputError(
        f"{path}: this is not a text file in {f'the encoding {given}' if given else 'a known encoding'}. {remedy}"
    )


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if data.count(0) > len(data) / 8:  # a stray one is damage
        return ["utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"]
    return ["utf-8", "cp1252"]


def write_text(path: Path, text: str, *, private: bool = False) -> None:
    write_bytes(path, text.encode(), private=private)


def write_bytes(path: Path, content: bytes, *, private: bool = False) -> None:
    """Replace `path` in one step, so that a reader or a full disk never leaves half a file.

    A private one is never readable by others, even for a moment.
    """
    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    try:
        with open(partial, "xb", opener=lambda to, flags: os.open(to, flags, 0o600 if private else 0o666)) as file:
            file.write(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
