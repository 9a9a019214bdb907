"""From bytes to clean text, and from an offset in that text to a place."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...errors import MatcalcError, Place
from .. import limits

# UTF-32's marks come first, since UTF-16's little-endian mark is the start of one.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"(?:[^\r\n]*(?:\r\n?|\n))?[ \t]*#[^\r\n]*?coding[:=][ \t]*([-\w.]+)")
_LINE_END = re.compile("\r*\n|[\r\x85\u2028\u2029]")
_SAVE = "save the file as UTF-8"


@dataclass(frozen=True, eq=False)
class Source:
    file: str
    text: str


@dataclass(frozen=True, slots=True)
class Span:
    """A stretch of a source."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        """The stretch on one short line, to name it in a message."""
        text = " ".join(re.sub("#.*", "", self.source.text[self.start : min(self.end, self.start + 400)]).split())
        return text if len(text) <= 60 else text[:57] + "..."

    @property
    def place(self) -> Place:
        text = self.source.text
        first = text.rfind("\n", 0, self.start) + 1
        last = text.find("\n", first)
        line, number = text[first : None if last < 0 else last], text.count("\n", 0, first) + 1
        return Place(self.source.file, number, self.start - first + 1, line, max(1, self.end - self.start))

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    def error(self, message: str, hint: str | None = None) -> MatcalcError:
        return MatcalcError(message, self.place, hint)

    def claim(self, error: MatcalcError) -> MatcalcError:
        """The same fault, placed here."""
        return type(error)(error.message, self.place, error.hint)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Places here the faults inside that have no place."""
        try:
            yield
        except MatcalcError as error:
            raise error if error.place else self.claim(error) from None
        except RecursionError:
            raise self.error("this is nested too deeply", "split it into smaller functions") from None


def read(source: str | bytes | Path, file: str) -> Source:
    """The text of a source, with plain line ends and no invisible characters."""
    if isinstance(source, Path):
        try:
            with source.open("rb") as stream:
                source = stream.read(limits.FILE_BYTES + 1)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise MatcalcError(f"cannot read {file}: {reason}", hint="give the path of a .mc file") from None
    if len(source) > limits.FILE_BYTES:
        raise _fault(file, f"the source is larger than {limits.FILE_BYTES:,} bytes", "split it into several files")
    text = _LINE_END.sub("\n", source if isinstance(source, str) else _decode(source, file)).rstrip("\x1a")
    replaced = {"Cf": "", "Cs": "\ufffd"}
    text = text.translate({ord(c): replaced.get(unicodedata.category(c), c) for c in set(text)})
    clean = Source(file, text)
    if (offset := text.find("\0")) >= 0:
        raise Span(clean, offset, offset + 1).error("this is not a text file: it has a zero byte", _SAVE)
    return clean


def _fault(file: str, message: str, hint: str) -> MatcalcError:
    return MatcalcError(message, Place(file, 1, 1, ""), hint)


def _decode(data: bytes, file: str) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _wide_encoding(data)
    if encoding is None:
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            declared = _DECLARED.match(data)
            if declared is None:
                # A code page cannot be told from its bytes. It changes names and comments, never a formula.
                return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
            encoding = declared[1].decode()
    try:
        return data.decode(encoding)
    except (LookupError, UnicodeError):
        raise _fault(file, f"the file cannot be read as {encoding}", _SAVE) from None


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told by where the zero bytes are."""
    zeros = [data[i::4].count(0) for i in range(4)]
    if 8 * sum(zeros) <= len(data):
        return None
    order = "le" if zeros[3] > zeros[0] else "be"
    return f"utf-32-{order}" if 5 * min(zeros[1], zeros[2]) > len(data) else f"utf-16-{order}"
