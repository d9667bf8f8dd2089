"""Any text as LaTeX that pdflatex sets without further packages."""

import re
import unicodedata
from collections.abc import Callable
from itertools import groupby

_ASCII = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # after \\ a bracket or a star would be read as an argument
    "*": "{*}",
}
_MATH = dict(
    pair.split("=", 1)
    for pair in [
        r"≤=\leq",
        r"≥=\geq",
        r"⩽=\leq",
        r"⩾=\geq",
        r"≠=\neq",
        r"≈=\approx",
        r"∼=\sim",
        r"≡=\equiv",
        r"≪=\ll",
        r"≫=\gg",
        r"∝=\propto",
        r"−=-",
        r"∓=\mp",
        r"∞=\infty",
        r"√=\surd",
        r"∑=\sum",
        r"∂=\partial",
        r"∆=\Delta",
        r"∅=\emptyset",
        r"∈=\in",
        r"∩=\cap",
        r"∪=\cup",
        r"⋅=\cdot",
        r"∙=\cdot",
        r"∗=*",
        r"′='",
        r"″=''",
        r"←=\leftarrow",
        r"→=\rightarrow",
        r"↑=\uparrow",
        r"↓=\downarrow",
        r"↔=\leftrightarrow",
        r"⇒=\Rightarrow",
        r"ℓ=\ell",
        r"µ=\mu",
        r"ς=\varsigma",
        r"ε=\varepsilon",
        r"ϵ=\epsilon",
        r"φ=\varphi",
        r"ϕ=\phi",
        r"ϑ=\vartheta",
        r"●=\bullet",
        r"○=\circ",
        r"△=\bigtriangleup",
        r"▽=\bigtriangledown",
        r"★=\star",
        r"⊕=\oplus",
        r"✓=\surd",
        r"♀=\ooalign{\raise2pt\hbox{$\circ$}\cr\hfil\lower1pt\hbox{$\scriptscriptstyle+$}\hfil}",
        r"♂=\circ\mkern-4.2mu\raise3.6pt\hbox{$\scriptscriptstyle\nearrow$}",
    ]
)
_GREEK_AS_LATIN = dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
# The kernel's default fonts have these, and its T1 fonts the next.
_KNOWN = re.compile(r"[¡-ª¬®-±´¶-¸º¼-ÏÑ-Ýß-ïñ-ýÿ-ăĆ-ďĒ-ėĚ-ĥĨ-ĭİ-ķĹ-ľŁ-ňŌ-ťŨ-űŴ-žȘ-ț–—‘’“”†‡•…‰€™]")
_IN_T1 = {
    "«": "guillemotleft",
    "»": "guillemotright",
    "‹": "guilsinglleft",
    "›": "guilsinglright",
    "„": "quotedblbase",
    "‚": "quotesinglbase",
    **dict(zip("ÐðÞþĐđŊŋ", ["DH", "dh", "TH", "th", "DJ", "dj", "NG", "ng"], strict=True)),
}
_ALIKE = {"‐": "-", "‑": "-", "‒": "–", "―": "—", "⁄": "/", "∕": "/", "ʼ": "’", "˚": "°"}
# Combining marks: the accent in text, and that in mathematics.
_ACCENTS = {
    "\u0300": ("`", "grave"),
    "\u0301": ("'", "acute"),
    "\u0302": ("^", "hat"),
    "\u0303": ("~", "tilde"),
    "\u0304": ("=", "bar"),
    "\u0306": ("u", "breve"),
    "\u0307": (".", "dot"),
    "\u0308": ('"', "ddot"),
    "\u030a": ("r", "mathring"),
    "\u030c": ("v", "check"),
    "\u030b": ("H", ""),
    "\u0323": ("d", ""),
    "\u0327": ("c", ""),
    "\u0328": ("k", ""),
    "\u0331": ("b", ""),
}
_SYLLABLE = 4  # characters, after which a word that is too long may be broken


def code_points(text: str) -> str:
    """What stands for characters that pdflatex has no font for."""
    return "".join(rf"{{[}}U+{ord(character):04X}]" for character in text)


def as_latex(
    text: str,
    foreign: Callable[[str], str] = code_points,
    is_too_long: Callable[[str], bool] = lambda _: False,
) -> str:
    """`foreign` sets the characters that pdflatex lacks. A word that `is_too_long` can break."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    text = re.sub(r'(?<![^\s(\[=])"', "“", text).replace('"', "”")
    text = re.sub(r"(?<![^\s(\[=])'(?=\S)", "‘", text)
    text = re.sub(r"(?<![^\s(=])-(?=\d)", "−", text)
    text = text.replace(" ~ ", " ∼ ")  # of a formula
    words = []
    for word in text.split(" "):
        pieces = _pieces(word, is_too_long) if is_too_long(word) else [word]
        words.append(r"\allowbreak{}".join(_word(piece, foreign) for piece in pieces))
    return re.sub(r"-(?=-)", "-{}", " ".join(words))


def needs_other_fonts(text: str) -> bool:
    return as_latex(text) != as_latex(text, foreign=lambda _: "")


def _pieces(word: str, is_too_long: Callable[[str], bool]) -> list[str]:
    """After a sign such as "_" or ":", and only if need be inside a run of letters."""
    pieces = []
    for part in re.findall(r"[^_:/,+-]*[_:/,+-]+|[^_:/,+-]+", word):
        size = _SYLLABLE if is_too_long(part) else len(part)
        pieces += [part[start : start + size] for start in range(0, len(part), size)]
    return pieces


def _word(word: str, foreign: Callable[[str], str]) -> str:
    if word.isascii() and word.isprintable():
        return "".join(_ASCII.get(character, character) for character in word)
    clusters = re.findall(r".[\u0300-\u036f]*", word)
    pairs = zip(clusters, map(_cluster, clusters), strict=True)
    parts = []
    for is_foreign, run in groupby(pairs, lambda pair: pair[1] is None):
        written, codes = zip(*run, strict=True)
        parts.append(foreign("".join(written)) if is_foreign else "".join(codes))
    return "".join(parts)


def _cluster(cluster: str) -> str | None:
    """Of a character with its accents. None if there is no font for it."""
    if len(cluster) == 1 and (code := _character(cluster)) is not None:
        return code
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    if base.isascii() and not base.isalpha():
        return f"{_character(base)}{code_points(''.join(marks))}"
    if not marks or not set(marks) <= _ACCENTS.keys() or not (code := _character(base)):
        return None
    if code.startswith("$"):
        for mark in marks:
            if not _ACCENTS[mark][1]:
                return None
            code = rf"$\{_ACCENTS[mark][1]}{{{code[1:-1]}}}$"
        return code
    if not base.isalpha():
        return None
    for mark in marks:
        code = rf"\{_ACCENTS[mark][0]}{{{code}}}"
    return _in_t1(code) if "\u0328" in marks else code


def _character(character: str) -> str | None:
    character = _GREEK_AS_LATIN.get(character, _ALIKE.get(character, character))
    if unicodedata.category(character) in ("Cc", "Cf", "Cs"):
        return ""
    if character.isascii() or _KNOWN.fullmatch(character):
        return _ASCII.get(character, character)
    if character in _MATH:
        return f"${_MATH[character]}$"
    if character in _IN_T1:
        return _in_t1("\\" + _IN_T1[character])
    if re.fullmatch("[Α-ΡΣ-Ωα-ω]", character):
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.capitalize() if character.isupper() else name.lower()}$"
    kind = unicodedata.decomposition(character).partition(" ")[0]
    if not kind.startswith("<"):
        return None
    codes = list(map(_cluster, unicodedata.normalize("NFKC", character)))
    if None in codes or not (plain := "".join(map(str, codes))).strip():
        return None
    shift = {"<super>": "textsuperscript", "<sub>": "textsubscript"}.get(kind)
    return rf"\{shift}{{{plain}}}" if shift else plain


def _in_t1(code: str) -> str:
    return rf"{{\fontencoding{{T1}}\selectfont{code}}}"
