"""A file's bytes and text: size limits, gzip and zip, encodings and line ends."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from pathlib import Path

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_DOCUMENT_BYTES, MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "big5"]
_BROKEN_ARCHIVE = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)


def read_text(path: Path, encoding: str | None = None) -> str:
    """The text of a tariff or scenario file, unpacked and decoded, with Unix line ends."""
    return decode(read_bytes(path, MAX_DOCUMENT_BYTES), str(path), encoding)[0]


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    """A file's content. gzip, and a zip of one file, are unpacked; a workbook is left whole."""
    try:
        _check_size(path.stat().st_size, limit, path, "the file is")
        # A pipe has no size to ask for, so the read is bounded too.
        with path.open("rb") as stream:
            data = _read_up_to(stream, limit, path, "the file is")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read ({error}).") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, limit, path)
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(data, limit, path)
    except _BROKEN_ARCHIVE as error:
        raise InputError(
            f"{path}: the archive is damaged or cut short ({error}). Export or download it again."
        ) from None
    if not data.strip():
        raise InputError(f"{path}: the file is empty. Export or download it again.")
    return data


def is_workbook(data: bytes) -> bool:
    """Whether `read_bytes` gave an xlsx, ods or old xls workbook."""
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and a note where the code page had to be guessed.

    `encoding` settles only what the bytes leave open, so one setting can serve files that differ.
    """
    note = None
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), _bare_utf16(data))
    try:
        text = data.decode(marked or "utf-8-sig")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(
                f"{source}: not valid {marked} at byte {error.start}. Save it again as UTF-8."
            ) from None
        if encoding:
            text = _decode_as(data, encoding, source)
        else:
            text, guess = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
            note = f"not UTF-8, so read as {guess}. If names look wrong, pass --encoding."
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:4096])) > 16:
        raise InputError(f"{source}: not a text file. Export it as CSV, xlsx or JSON.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\x00", "").lstrip("\ufeff")
    if not text.strip():
        raise InputError(f"{source}: the file is empty. Export or download it again.")
    return _without_fence(text), note


def _check_size(size: int, limit: int, path: Path, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{path}: {what} larger than the limit of {limit / 2**20:g} MiB. "
            "Export fewer months, sites or columns."
        )


def _read_up_to(stream: io.BufferedIOBase, limit: int, path: Path, what: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        _check_size(size, limit, path, what)
        chunks.append(chunk)
    return b"".join(chunks)


def _gunzip(data: bytes, limit: int, path: Path) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        return _read_up_to(stream, limit, path, "unpacked, the file is")


def _unzip(data: bytes, limit: int, path: Path) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith("__MACOSX")
        ]
        size = sum(member.file_size for member in members)
        _check_size(size, limit, path, "unpacked, the file is")
        if {"[Content_Types].xml", "mimetype"} & {member.filename for member in members}:
            return data
        if len(members) != 1:
            raise InputError(f"{path}: the archive holds {len(members)} files. Unpack it first.")
        inner = archive.read(members[0])
    if inner.startswith(b"PK\x03\x04"):
        # ERCOT zips its workbooks. Going deeper than that would let an archive hold itself.
        with zipfile.ZipFile(io.BytesIO(inner)) as book:
            size = sum(member.file_size for member in book.infolist())
        _check_size(size, limit, path, "unpacked, the file is")
    return inner


def _bare_utf16(data: bytes) -> str | None:
    """UTF-16 with no byte-order mark shows as a zero in every other byte."""
    head = data[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) > 0:
            return name
    return None


def _decode_as(data: bytes, encoding: str, source: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f'encoding: "{encoding}" is unknown. Try cp1252 or latin-1.') from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{source}, line {line}: not {encoding}. Pass another --encoding.") from None


def _decode_legacy(data: bytes) -> tuple[str, str]:
    # Bytes that are not UTF-8 become lone surrogates, which leaves any real UTF-8 readable.
    escaped = data.decode("utf-8", "surrogateescape")
    foreign = re.findall(rb"[ -~]{0,8}[\x80-\xff][^\n,;\t]*", data[: 2**20])
    sample = b" ".join(dict.fromkeys(foreign))
    # Western text has an accent here and there. Other scripts have long runs of high bytes.
    if re.search("[\udc80-\udcff]", escaped) and re.search(rb"(?:[\x80-\xff].?){4}", sample):
        from charset_normalizer import from_bytes

        valid = len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", escaped[: 2**20]))
        stray = len(re.findall("[\udc80-\udcff]", escaped[: 2**20]))
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best() if stray >= valid else None
        if best is not None:
            return data.decode(best.encoding, "replace"), best.encoding
    western = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(0x80, 0x100)}
    return escaped.translate(western), "cp1252"


def _without_fence(text: str) -> str:
    """Drop the ``` lines around text copied from a README, keeping the line numbers."""
    if not text[:200].lstrip().startswith("```"):
        return text
    return re.sub(r"(?m)^[ \t]*```\w*[ \t]*$", "", text)
