from docs.tables import DOCS, render_pages


def test_the_generated_pages_are_up_to_date():
    pages = render_pages()
    assert DOCS / "results.md" in pages
    for path, text in pages.items():
        assert path.read_text(encoding="utf-8") == text, "run `python docs/tables.py`"
