"""Breaking labels into lines, where a name such as `scipy:differential_evolution` may be wider than a line."""

import re
from collections.abc import Callable, Iterator

BREAKS_AFTER = re.compile(r"(?<=[-_:=@/\[])")
LONGEST_PIECE = 16  # characters, after which a word may be broken anywhere


def pieces(word: str) -> Iterator[str]:
    """The parts of a word between which a line may break."""
    for piece in BREAKS_AFTER.split(word):
        # LaTeX spells out a character that it does not know, which makes that as long as a word.
        length = LONGEST_PIECE if all(ord(character) < 0x180 for character in piece) else 1
        for start in range(0, len(piece), length):
            yield piece[start : start + length]


def wrapped_lines(text: str, fits: Callable[[str], bool]) -> list[str]:
    """The text cut into lines that fit: between words, or else between the pieces of one."""
    if fits(text):
        return [text]
    lines = [""]
    for word in text.split():
        for number, piece in enumerate([word] if fits(word) else pieces(word)):
            longer = f"{lines[-1]} {piece}".lstrip() if number == 0 else lines[-1] + piece
            if lines[-1] and not fits(longer):
                lines.append(piece)
            else:
                lines[-1] = longer
    return lines
