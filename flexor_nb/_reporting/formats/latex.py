"""Text as LaTeX that needs no package, and reads the same under pdfLaTeX, LuaLaTeX and XeLaTeX."""

import re
import unicodedata

from flexor_nb._messages.legible import by_direction, in_reading_order


def _paired(characters: str, commands: str, form: str) -> dict[str, str]:
    return {each: form % name for each, name in zip(characters, commands.split(), strict=True)}


_MATHS, _TEXT = r"$\%s$", r"\%s{}"
# The default encoding lacks these letters, and every LaTeX has T1.
_IN_T1 = r"{\fontencoding{T1}\selectfont\%s}"
_COMMANDS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **_paired("\\~^<>", "textbackslash textasciitilde textasciicircum textless textgreater", _TEXT),
    **_paired("|`°µ€£¥¢", "textbar textasciigrave textdegree textmu texteuro pounds textyen textcent", _TEXT),
    **_paired("‰§¶†‡•…", "textperthousand S P dag ddag textbullet ldots", _TEXT),
    **_paired("©®™¡¿", "copyright textregistered texttrademark textexclamdown textquestiondown", _TEXT),
    **_paired(
        "¬´¨¯¦¤",
        "textlnot textasciiacute textasciidieresis textasciimacron textbrokenbar textcurrency",
        _TEXT,
    ),
    **_paired("‘’“”", "textquoteleft textquoteright textquotedblleft textquotedblright", _TEXT),
    **_paired("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i", _TEXT),
    **_paired("ðÐþÞđĐŋŊ", "dh DH th TH dj DJ ng NG", _IN_T1),
    **_paired('"«»„‚', "textquotedbl guillemotleft guillemotright quotedblbase quotesinglbase", _IN_T1),
    **_paired("αβγδεζηθικλ", "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda", _MATHS),
    **_paired("μνξπρςστυφχψω", "mu nu xi pi rho varsigma sigma tau upsilon varphi chi psi omega", _MATHS),
    **_paired("ΓΔ∆ΘΛΞΠΣΥΦΨΩ", "Gamma Delta Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega", _MATHS),
    **_paired("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "A B E Z H I K M N O P T X o", "%s"),  # TeX uses their Latin twins
    **_paired("≤≦⩽≥≧⩾≠≈≡∼≪≫", "leq leq leq geq geq geq neq approx equiv sim ll gg", _MATHS),
    **_paired("±∓×÷·⋅∞√∑∂∈∩∪", "pm mp times div cdot cdot infty surd sum partial in cap cup", _MATHS),
    **_paired("→←↑↓↔⇒", "rightarrow leftarrow uparrow downarrow leftrightarrow Rightarrow", _MATHS),
    # At the start of a row, these would be read as part of the line break before it.
    **{character: f"{{{character}}}" for character in "[]*"},
    "\u00a0": "~",
    "−": "$-$",
    "‐": "-",
    "–": "--",
    "—": "---",
    "⁄": "/",
    "′": "$'$",
}
_ACCENTS = _paired(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0331",
    "` ' ^ ~ = u . \" r H v d c b",
    r"\%s{%%s}",
) | {"\u0328": _IN_T1 % "k{%s}"}
# The space keeps 1½ from reading as 11/2.
_FORMS = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}", "<fraction>": " %s"}


def escaped(text: str) -> str:
    """What has no command stays as it is, for the engines that read Unicode."""
    pieces = []
    for piece, right_to_left in by_direction(in_reading_order(text)):
        # Two dashes would be joined into a longer one.
        parts = re.split(r"(?<=[-–—])(?=[-–—])", unicodedata.normalize("NFC", piece))
        written = "{}".join("".join(map(_character, part)) for part in parts)
        # The direction of a box's content does not spread to the signs beside it.
        pieces.append(rf"\mbox{{{written}}}" if right_to_left else written)
    return "".join(pieces)


def _character(character: str) -> str:
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    if unicodedata.category(character) == "Cf" and character not in "\u200c\u200d":  # Persian needs those
        return ""
    base, *accents = list(unicodedata.normalize("NFD", character))
    if accents and all(each in _ACCENTS for each in accents) and (written := _character(base)).isascii():
        for accent in accents:
            written = _ACCENTS[accent] % written
        return written
    plain = unicodedata.normalize("NFKC", character)  # such as 2 for ², and °C for ℃
    if plain != character and (written := "".join(map(_character, plain))).isascii():
        kind = unicodedata.decomposition(character).partition(" ")[0]
        return _FORMS.get(kind, "%s") % written
    return character
