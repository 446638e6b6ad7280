"""From bytes to text: by byte-order mark, as UTF-8, as declared, or in the likeliest code page."""

import codecs
import re
import unicodedata
from itertools import pairwise

from sparemesh.errors import InputError
from sparemesh.formats.files.source import Source

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp850", "mac-roman")
_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]+)")
_FOREIGN_WORD = re.compile(r"[A-Za-z]{0,20}(?:[^\x00-\x7f][A-Za-z]{0,20}){1,20}")
_PUNCTUATION = "\xa0\u2018\u2019\u201c\u201d\u2013\u2014\xb0\u20ac"
# What `convert --encoding` gives. Unlike the hint `encoding`, it leaves Unicode alone.
CODE_PAGE = "code_page"


def decode(content: bytes, source: Source) -> str:
    """The text, with no byte-order mark and with every line ended by a line feed."""
    page = source.hint(CODE_PAGE)
    encoding = source.hint("encoding") or _marked(content) or _unmarked(content, page, source)
    source.found("encoding", encoding)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        complaint = f"byte 0x{content[error.start]:02x} is not {encoding.upper()}"
        remedy = f"save the file as UTF-8, or give {source.flag({'encoding': _page(content)[0]})}"
        raise source.error(f"line {line}", f"{complaint}; {remedy}") from None
    except (LookupError, ValueError):
        raise InputError(f"{source.name}: {encoding!r} is not a known text encoding") from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[1:2] == b"\0":
        return "utf-16-le"
    return "utf-16-be" if content[:1] == b"\0" else None


def _unmarked(content: bytes, stated: str | None, source: Source) -> str:
    lenient = content.decode("utf-8", "ignore")
    sound_bytes = len(lenient.encode())
    if sound_bytes == len(content):
        if stated and not content.isascii():
            source.note("it is sound UTF-8, and was read as that")
        return stated if stated and content.isascii() else "utf-8"
    if stated:
        return stated
    declared = _DECLARATION.match(content)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    if sound_bytes - len(lenient.encode("ascii", "ignore")) > len(content) - sound_bytes:
        return "utf-8"  # Damaged UTF-8, which any code page would garble.
    page, next_best, word = _page(content)
    example = f", as in {word!r}" if word else ""
    return source.assume("encoding", page, f"not UTF-8, so read as {page}{example}", next_best)


def _page(content: bytes) -> tuple[str, str, str]:
    """The likeliest code page, the next, and a word to check the first by."""
    foreign = b"\n".join(line for line in content.splitlines() if not line.isascii())[:20_000]
    words = {page: _FOREIGN_WORD.findall(foreign.decode(page, "replace")) for page in _CODE_PAGES}
    best, second, *_ = sorted(words, key=lambda page: sum(map(_oddness, words[page])))
    return best, second, next(iter(words[best]), "")


def _oddness(word: str) -> int:
    """How unlike writing a word is. A wrong code page mixes symbols, scripts and cases."""
    letters = [char for char in word if char.isalpha() or char == "\u30fc"]
    symbols = sum(not char.isalpha() and char not in _PUNCTUATION for char in word)
    scripts = {unicodedata.name(char, "?").split()[0] for char in letters}
    alphabets = scripts - {"CJK", "HIRAGANA", "KATAKANA", "KATAKANA-HIRAGANA"}
    mixed = len(alphabets) + (alphabets != scripts) > 1 or "HALFWIDTH" in scripts
    all_accents = scripts == {"LATIN"} and len(letters) > 2 and not re.search("[A-Za-z]", word)
    capitals = sum(
        one.islower() and other.isupper() and not (one + other).isascii()
        for one, other in pairwise(word)
    )
    return symbols + 5 * word.count("\ufffd") + 2 * mixed + 2 * all_accents + capitals
