from xml.etree import ElementTree

from markdown_it import MarkdownIt

from ctsp_baselines._tables import Heading, Table, to_html, to_latex, to_markdown, to_text

NAME = r"<b>a|b</b> *c* [d](e) `f` $g$ \input{h} 5% &amp; #_^~"


def test_names_stay_text_in_html_and_markdown():
    report = [Heading(NAME), NAME, Table(NAME, [NAME, "x"], [[NAME, "1"]], NAME)]
    rendered = MarkdownIt().enable("table").render(to_markdown(report))
    for page in (to_html(report), f"<div>{rendered}</div>"):
        texts = [text for text in ElementTree.fromstring(page).itertext() if text.strip()]
        assert texts == [NAME, NAME, NAME, NAME, "x", NAME, "1", NAME]


def test_names_stay_text_in_latex():
    latex = to_latex([Table("", ["a", "b"], [[r"[1]\input{x}_&$%#", "1 ±2"]])])
    assert r"{[}1{]}\textbackslash{}input\{x\}\_\&\$\%\# & 1 $\pm$2 \\" in latex


def test_control_characters_do_not_reach_the_terminal():
    assert to_text([Table("", ["a"], [["\x1b[2J\n"]])]).splitlines()[-1] == r"\x1b[2J\n"


def test_a_wide_table_continues_below():
    table = Table("", ["name", "first", "second", "third"], [["漢字", "1", "2", "3"]])
    assert to_text([table], width=19).splitlines() == [
        "name  first  second",
        "----  -----  ------",
        "漢字      1       2",
        "",
        "name  third",
        "----  -----",
        "漢字      3",
    ]


def test_a_large_latex_table_is_cut_into_pages_and_loses_no_cell():
    rows = [[f"row{row}", *(f"cell{row}x{column}y" for column in range(9))] for row in range(50)]
    pieces = to_latex([Table("Title", ["a--b", *"123456789"], rows, "Note")]).split(r"\end{table}")
    assert len(pieces[:-1]) == 4
    assert all("a-{}-b" in piece and piece.count(r"\\") <= 41 for piece in pieces[:-1])
    assert all("".join(pieces).count(cell) == 1 for row in rows for cell in row[1:])
    assert ["Note" in piece for piece in pieces[:-1]] == [False, False, False, True]
