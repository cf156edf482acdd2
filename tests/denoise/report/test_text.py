from html import unescape

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from denoise.report.text import for_latex, for_markdown, for_spreadsheet, printable


@settings(derandomize=True, deadline=None)
@given(st.text("ab \\`*_[]()<>|&;~$!#@\n\x1b"))
def test_markdown_shows_any_name_as_it_is(text):
    name = f"a{text}z"
    html = MarkdownIt().enable(["table", "strikethrough"]).render(f"|{for_markdown(name)}|\n|-|")
    cell = html.split("<th>")[1].split("</th>")[0]
    assert "<" not in cell
    assert unescape(cell) == printable(name)


@pytest.mark.parametrize("name", ["=1", "+1", "-1", "@A1", " =1"])
def test_a_spreadsheet_sees_no_formula(name):
    assert for_spreadsheet(name) == f"'{name}"


def test_latex_sees_no_command():
    assert for_latex(r"\input{a}^") == r"\textbackslash{}input\{a\}\textasciicircum{}"


def test_control_codes_and_stray_bytes_are_spelled_out():
    assert printable("é\n\x1b\udcff") == r"é\n\x1b\udcff"
