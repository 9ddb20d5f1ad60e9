"""Pieces of HTML. All text passes through `escape`."""

from html import escape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence


def element(tag: str, text: object, style: str = "") -> str:
    return "<%s%s>%s</%s>" % (tag, ' class="%s"' % style if style else "", escape(str(text)), tag)


def table(headings: "Sequence[str]", rows: "Iterable[Sequence[object]]", style: str = "") -> str:
    lines = ["".join(element("th", heading) for heading in headings)]
    lines += ["".join(element("td", cell) for cell in row) for row in rows]
    return '<table class="%s">%s</table>' % (style, "".join("<tr>%s</tr>" % line for line in lines))


def tiles(texts: "dict[str, str]") -> str:
    pairs = ("<div>%s%s</div>" % (element("dt", name), element("dd", text)) for name, text in texts.items())
    return "<dl>%s</dl>" % "".join(pairs)
