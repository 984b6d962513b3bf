"""Tells the code page of a file that is not Unicode, where its bytes allow that."""

import re

CODE_PAGES = {
    "cp1250": "Windows-1250 (central European)",
    "cp1251": "Windows-1251 (Cyrillic)",
    "cp1252": "Windows-1252",
    "cp1253": "Windows-1253 (Greek)",
    "cp1254": "Windows-1254 (Turkish)",
    "cp1255": "Windows-1255 (Hebrew)",
    "cp1256": "Windows-1256 (Arabic)",
    "cp1257": "Windows-1257 (Baltic)",
    "cp874": "Windows-874 (Thai)",
    "cp932": "Shift JIS (Japanese)",
    "euc_jis_2004": "EUC-JP (Japanese)",
    "gb18030": "GB 18030 (simplified Chinese)",
    "big5hkscs": "Big5 (traditional Chinese)",
    "cp949": "Windows-949 (Korean)",
    "iso8859-2": "ISO 8859-2 (central European)",
    "koi8-r": "KOI8-R (Cyrillic)",
    "cp850": "DOS 850 (western European)",
    "cp852": "DOS 852 (central European)",
    "cp866": "DOS 866 (Cyrillic)",
    "mac-roman": "Mac Roman",
}
"""Those that spreadsheets and editors save, by Python's name and by the one that users are told."""

_WESTERN = "cp1252"
_NOT_WESTERN = r"[^\x00-\x7fÀ-ÿŒœ\xa0\u2018\u2019“”„–—…€°ºª§«»·µ²]|[À-ÿ]{4}|[À-ÿ°ºª§«»·µ²]{5}|[A-Za-z][„…“”][a-z]"
"""What most other code pages turn into when they are read as Windows-1252."""
_CHINESE_CHARACTER = "[\u4e00-\u9fff\uf900-\ufaff]"
_SAMPLE_CELLS = 2_000
_LEAST_EVIDENCE_BYTES = 8
"""A guess needs this many bytes beyond ASCII."""
_LEAST_CONFIDENCE = 0.05
"""chardet's scores are for prose, so even right ones are low for a list of names."""
_LEAD = 1.1
"""The best reading must score this many times as high as any other."""
_LEAD_OVER_WESTERN = 1.5
"""The same, over a Windows-1252 reading that looks sound: that code page is by far the most common."""


def code_page_of(data: bytes) -> str | None:
    """One of `CODE_PAGES`; None if none stands out, or if the file mixes one with UTF-8."""
    has_utf8 = not data.decode("utf-8", "ignore").isascii()
    looks_western = not has_utf8 and not re.search(_NOT_WESTERN, data.decode(_WESTERN, "replace"))
    fallback = _WESTERN if looks_western else None
    cells = [cell for cell in dict.fromkeys(re.split(rb'[\r\n\t,;"]', data)) if not cell.isascii()]
    sample = b" ".join(cells[:_SAMPLE_CELLS])
    if sum(byte > 127 for byte in sample) < _LEAST_EVIDENCE_BYTES or any(map(_is_utf8_text, cells)):
        return fallback
    best = _clear_best(sample, fallback)
    if best is None or not _fits(data, best) or (best == _WESTERN and has_utf8):
        return fallback
    return best


def _clear_best(sample: bytes, favourite: str | None) -> str | None:
    """The code page whose reading of the sample scores well ahead of every other reading, if there is one."""
    scores = {page: score for page, score in _scores(sample).items() if _fits(sample, page)}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < _LEAST_CONFIDENCE:
        return None
    text = sample.decode(best)
    if best == "cp949" and re.search(_CHINESE_CHARACTER, text):
        return None  # Chinese and Japanese turn into this mixture, and Korean names are written in Hangul alone
    for other, score in scores.items():
        lead = _LEAD_OVER_WESTERN if other == favourite else _LEAD
        if scores[best] < lead * score and sample.decode(other) != text:
            return None
    return best


def _scores(sample: bytes) -> dict[str, float]:
    """chardet's confidence in each code page that the sample could be in."""
    from chardet import detect_all

    guesses = detect_all(sample, ignore_threshold=True, include_encodings=CODE_PAGES, compat_names=False)
    return {str(guess["encoding"]): guess["confidence"] for guess in guesses if guess["encoding"] in CODE_PAGES}


def _is_utf8_text(cell: bytes) -> bool:
    """Whether it is UTF-8, and too long to be so by chance, as one or two Chinese characters in a code page can be."""
    try:
        text = cell.decode()
    except UnicodeDecodeError:
        return False
    return len(text) >= 3


def _fits(data: bytes, code_page: str) -> bool:
    """Whether every byte has a meaning in the code page. ISO 8859 has control characters where Windows has letters."""
    try:
        return not re.search(r"[\x80-\x9f]", data.decode(code_page))
    except UnicodeDecodeError:
        return False
