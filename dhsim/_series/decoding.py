"""Files to bytes, and bytes to text, whichever program saved them."""

import codecs
import re
from pathlib import Path

from dhsim._errors import InputError
from dhsim._series.limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

# Statistical detection fails on a file with three non-ASCII letters. So a code page is first tried
# by whether it spells them all in one alphabet. The earlier of two that fit is the likelier here.
_NORDIC_AND_GERMAN = "åäöæøüéß"
_ALPHABETS = (
    ("cp1252", _NORDIC_AND_GERMAN),
    ("cp1252", "àâçéèêëîïôùûüœ"),
    ("cp1252", "áéíóúñüãõçâêôà"),
    ("cp1252", "áéíóúýþæöðø"),
    ("cp1252", "äöõüšž"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áäčďéěíĺľňóôřšťúůýž"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1257", "ąčęėįšųūžāēģīķļņ"),
    ("cp850", _NORDIC_AND_GERMAN),  # Excel's "CSV (MS-DOS)"
    ("mac-roman", _NORDIC_AND_GERMAN),  # and "CSV (Macintosh)"
)
_SYMBOLS = "€£°º²³µ§±×·½©®™–—‘’“”„…•«»\xa0"
# A symbol or an accented capital inside a word is the sign of a wrong code page.
_MISSPELT = re.compile(
    r"[a-zA-Z][€£µ§±©®™“”„…•«»À-ÞŒŠŽŸ][a-z]|[a-z][°º²³][a-z]|£[^\W\d_]|[À-ž][±§µ]|[±§µ][À-ž]"
)
# Two bytes for each of the common characters, or for punctuation. Korean's lie within Chinese's.
_CHINESE = re.compile(rb"(?:[\xa1-\xa3\xb0-\xd7][\xa1-\xfe])+")
_KOREAN = re.compile(rb"(?:[\xa1-\xa3\xb0-\xc8][\xa1-\xfe])+")
_ENOUGH_BYTES = 20  # so many in Korean's range are hardly Chinese
_PLENTY_OF_BYTES = 80  # for statistical detection
_SAMPLE_BYTES = 1_000_000


def read_bytes(path: Path) -> bytes:
    """A file's content, unless it is too large."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder; name a file in it.")
        with path.open("rb") as file:
            too_large = path.stat().st_size > MAX_FILE_BYTES
            data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check its name and folder.") from None
    except PermissionError:
        raise InputError(
            f"{path}: no permission to read it; if another program has it open, close it."
        ) from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}).") from None
    if too_large or len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB; "
            "split it, or save only the columns that are needed."
        )
    return data


def read_text(path: Path) -> str:
    """A text file's content, with no byte-order mark and with "\\n" between lines."""
    data = read_bytes(path)
    text, encoding = decode(data, str(path))
    if encoding == "cp949" and sum(map(len, _foreign_words(data))) < _ENOUGH_BYTES:
        raise InputError(
            f"{path}: too few letters tell whether its code page is Chinese or Korean; "
            "save the file again as UTF-8."
        )
    return text


def decode(data: bytes, source: str, encoding: str | None = None) -> tuple[str, str]:
    """The text in `data`, and the name of its encoding."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = marked or encoding or _detect(data)
    try:
        text = data.decode(name)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        mend = "correct `encoding`" if encoding and not marked else "save the file again as UTF-8"
        raise InputError(f"{source}, line {line}: this is not {name} text; {mend}.") from None
    # Files joined end to end have marks inside, and old programs close with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x00\x1a")
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{source}: this is not a text file; save it as text, in UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), name


def _detect(data: bytes) -> str:
    head = data[:4000]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return name
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _code_page(data)
    return "utf-8"


def _foreign_words(data: bytes) -> set[bytes]:
    return set(re.findall(rb"[\x80-\xff]+", data))


def _other_script(sample: bytes) -> str | None:
    """The code page in which a few words with no Latin letters are well formed."""
    found = _foreign_words(sample)
    stands_alone = re.search(rb"(?<![a-zA-Z\x80-\xff])[\x80-\xff]{3,}+(?![a-zA-Z])", sample)
    if not stands_alone or sum(map(len, found)) >= _PLENTY_OF_BYTES:
        return None
    for name, letters in (("cp1251", "[Ё-ґ]+"), ("cp1253", "[Ά-ώ]+")):
        texts = [word.decode(name, "replace").strip("«»“”„–—…°№\xa0") for word in found]
        if all(
            re.fullmatch(letters, text) and text in (text.lower(), text.upper(), text.title())
            for text in filter(None, texts)
        ):
            return name
    for name, word in (("cp949", _KOREAN), ("gbk", _CHINESE)):
        if all(map(word.fullmatch, found)):
            return name
    return None


def _code_page(data: bytes) -> str:
    start = re.search(rb"[\x80-\xff]", data)
    offset = max(0, start.start() - 100) if start else 0
    lines = data[offset : offset + _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines if not line.isascii())
    lenient = sample.decode("utf-8", "replace")
    if len(re.findall(r"[À-ÿ€°]", lenient)) >= lenient.count("\ufffd"):
        return "utf-8"  # with a damaged or pasted line, which decoding will name
    for name, alphabet in _ALPHABETS:
        text = sample.decode(name, "replace")
        allowed = set(alphabet + alphabet.upper() + _SYMBOLS)
        spelled = all(letter.isascii() or letter in allowed for letter in set(text))
        if spelled and not _MISSPELT.search(text):
            return name
    if name_by_words := _other_script(sample):
        return name_by_words
    # Latin scripts have their accented letters among plain ones; other scripts have them in runs.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        usual = ["cp1251", "cp1253", "cp1255", "cp1256", "gbk", "cp932", "cp949", "cp950"]
        if best := from_bytes(sample, cp_isolation=usual).best():
            return best.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
