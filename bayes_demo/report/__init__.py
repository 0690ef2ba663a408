"""Sections in, one offline HTML page out. Knows no model and imports none."""

from bayes_demo.report.blocks import Chapter, Code, Explorer, Gallery, Picture, Section, Table, Text
from bayes_demo.report.page import write_page

__all__ = [
    "Chapter",
    "Code",
    "Explorer",
    "Gallery",
    "Picture",
    "Section",
    "Table",
    "Text",
    "write_page",
]
