"""The report as a Word file, from the same document as the PDF."""

from flexor_nb._reporting.formats.word.writer import to_word

__all__ = ["to_word"]
