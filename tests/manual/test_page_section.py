import re
import runpy
from pathlib import Path

ROOT = Path(__file__).parents[2]
with_section = runpy.run_path(ROOT / "benchmarks/page_section.py")["with_section"]


def test_only_the_named_section_is_rewritten():
    page = "# Page\n\n## A\n\nkept\n\n## B\n\nold\n\n### Of B\n\nold\n\n## C\n\nkept\n"
    assert with_section(page, "## B\n\nnew\n") == "# Page\n\n## A\n\nkept\n\n## B\n\nnew\n\n## C\n\nkept\n"
    assert with_section(page, "\n## C\n\nnew\n") == page.removesuffix("kept\n") + "new\n"
    assert with_section(page, "## D\n\nnew\n") == page + "\n## D\n\nnew\n"


def test_the_template_is_one_section_of_the_page():
    template = (ROOT / "benchmarks/templates/benchmarks.md.j2").read_text(encoding="utf-8")
    [heading] = re.findall(r"^##? .*\n", template, re.MULTILINE)
    assert heading in (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
