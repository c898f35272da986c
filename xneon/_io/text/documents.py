"""Text in any usual encoding, and XML, JSON and TOML within stated limits."""

from __future__ import annotations

import codecs
import json
import re
import tomllib
import unicodedata
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from ... import _limits
from ..._errors import FileError, warn
from ..paths import PathLike, read_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# No legacy code page announces itself, but what it makes of "°C" and "(Ω)" does.
_CODE_PAGES = {
    rb"\xf8[CF]\b|[(\[,;\t\"]k?\xea[)\],;\t\"\r\n]": "cp437",
    rb"\xa1[CF]\b|[(\[,;\t\"]k?\xbd[)\],;\t\"\r\n]": "mac-roman",
    rb"[(\[,;\t\"]k?\xd9[)\],;\t\"\r\n]": "cp1253",
}


def decode(raw: bytes, path: PathLike) -> str:
    """The text, with "\\n" for every line end."""
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    head = raw[:200]
    if encoding == "utf-8" and 3 * head.count(0) > len(head) > head.count(0) * 1.9:
        encoding = "utf-16-be" if head[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise FileError(
                f"{path} is truncated or damaged {encoding} text. Copy it again."
            ) from None
        text = _not_quite_utf8(raw, path)
    text = unicodedata.normalize("NFC", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        raise _not_text(raw, text, path)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _not_text(raw: bytes, text: str, path: PathLike) -> FileError:
    lines = re.split(r"\r\n?|\n", text[: text.index("\0")])
    if raw.startswith((b"PK", b"\xd0\xcf")):
        kind = "a spreadsheet or ZIP file"
    elif len(lines) > 1 and lines[0].replace("\t", "").isprintable():
        return FileError(
            f"{path} is damaged: line {len(lines)} has NUL bytes, as a power cut leaves them. "
            "Delete that line, or copy the file again."
        )
    else:
        kind = "damaged, or not text"
    return FileError(f"{path} is {kind}. Save it as plain text, or copy it again.")


def _not_quite_utf8(raw: bytes, path: PathLike) -> str:
    """UTF-8 with a few damaged bytes, or else a legacy code page."""
    text = raw.decode("utf-8", "replace")
    if 2 * text.count("\ufffd") < len(text) - len(text.encode("ascii", "ignore")):
        return text
    if re.search(rb"[\x80-\xff]{4}", raw):
        warn(f"{path} is in a non-Western code page, so its words are garbled. Save it as UTF-8.")
    pages = (name for pattern, name in _CODE_PAGES.items() if re.search(pattern, raw[:65536]))
    return raw.removeprefix(codecs.BOM_UTF8).decode(next(pages, "cp1252"), "replace")


def as_utf8(raw: bytes, path: PathLike) -> bytes:
    """`decode` for a large file, which is mostly plain already and then is not copied."""
    lone_returns = b"\r" in raw and raw.count(b"\r") != raw.count(b"\r\n")
    if raw.isascii() and not lone_returns and b"\0" not in raw and not raw.endswith(b"\x1a"):
        return raw
    return decode(raw, path).encode()


def read_text(path: PathLike) -> str:
    raw = read_bytes(path, _limits.DOCUMENT_BYTES + 1)
    if len(raw) > _limits.DOCUMENT_BYTES:
        raise FileError(
            f"{path} is larger than the limit of {_limits.DOCUMENT_BYTES // 2**20} MiB "
            "for such a file. Check that it is the right one."
        )
    return decode(raw, path)


def _too_deep(path: PathLike) -> FileError:
    return FileError(
        f"{path} is nested deeper than the limit of {_limits.DOCUMENT_DEPTH} levels. "
        "Check that it is the right file."
    )


def _within_depth(path: PathLike, root: Any, children: Callable[[Any], Any]) -> Any:
    level = [root]
    for _ in range(_limits.DOCUMENT_DEPTH):
        if not (level := [child for node in level for child in children(node)]):
            return root
    raise _too_deep(path)


def _items(node: Any) -> Any:
    return node.values() if isinstance(node, dict) else node if isinstance(node, list) else ()


def _parse(
    path: PathLike, text: str, kind: str, parser: Callable[[str], Any], children: Any = _items
) -> Any:
    try:
        return _within_depth(path, parser(text), children)
    except RecursionError:
        raise _too_deep(path) from None
    except FileError:
        raise
    except (ValueError, ParseError) as error:
        curly = re.search("[\u2018\u2019\u201c\u201d]", text)
        hint = "Use straight quotes, not curly ones." if curly else "Mend it, or copy it again."
        raise FileError(f"{path} is not valid {kind}: {error}. {hint}") from None


def read_json(path: PathLike, text: str | None = None) -> Any:
    return _parse(path, read_text(path) if text is None else text, "JSON", json.loads)


def read_toml(path: PathLike) -> dict[str, Any]:
    text = read_text(path).replace("\u00a0", " ")
    # The parser takes quadratic time and memory over a long dotted key.
    if re.search(rf"(?m)^[ \t\[]*+(?:[\w\"' -]++\.){{{_limits.DOCUMENT_DEPTH}}}", text):
        raise _too_deep(path)
    return _parse(path, text, "TOML", tomllib.loads)


def read_xml(path: PathLike) -> Element:
    from defusedxml import ElementTree

    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", read_text(path)).lstrip()  # already decoded
    if "<!ENTITY" in text:
        raise FileError(
            f"{path} declares XML entities, which are never expanded. Remove its DOCTYPE."
        )
    return _parse(path, text, "XML", ElementTree.fromstring, list)


def number(value: Any, path: PathLike, name: str) -> float:
    """A finite number, from a document's text."""
    text = re.sub(r"^([-+]?\d*),(\d+(?:[eE].*)?)$", r"\1.\2", str(value).strip().replace("−", "-"))
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
        raise FileError(f"{path}: {name} is {value!r}, not a number. Correct it.")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", str(value).strip()):
        raise FileError(
            f"{path}: the comma in {name}, {value!r}, has two meanings. Write it without one."
        )
    return float(text)
