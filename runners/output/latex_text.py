"""Any text as LaTeX that prints it, with no package and in any font encoding."""

import re
import unicodedata

_ESCAPES = {
    **{character: f"\\{character}" for character in "{}$&#_%"},
    # After \\ or a rule, these would be read as its argument.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",  # LaTeX's default encoding has no \textquotedbl.
}
_CURRENCIES = {"₹": "INR", "₽": "RUB", "₺": "TRY", "₴": "UAH", "₪": "ILS", "₸": "KZT", "৳": "BDT"}


def escaped(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))
    latex = " ".join(printable.split()).translate(str.maketrans(_ESCAPES))
    return re.sub(r"([-,])(?=\1)", r"\1{}", latex)  # TeX would join the two into one sign.


def substitutes(latex: str) -> list[str]:
    """Lines that tell pdfLaTeX what to print for the characters at which it would stop.

    They change no character that the paper has defined, and XeLaTeX and LuaLaTeX ignore them.
    """
    return [
        rf"\expandafter\providecommand\csname u8:\detokenize{{{each}}}\endcsname{{{_ascii(each)}}}%"
        for each in sorted(set(latex))
        if ord(each) > 0xFF
    ]


def _ascii(character: str) -> str:
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode().strip()
    return escaped(_CURRENCIES.get(character) or plain or f"(U+{ord(character):04X})")
