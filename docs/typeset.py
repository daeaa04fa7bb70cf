"""A hook of MkDocs that turns LaTeX into MathML, which browsers show with no script and no network."""

import html
import re

from latex2mathml.converter import convert

_EQUATION = re.compile(r'(?<=class="arithmatex">)\\([(\[])(.*?)\\[)\]](?=</)', re.DOTALL)


def on_page_content(page_html, **_):
    def typeset(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "[" else "inline")

    return _EQUATION.sub(typeset, page_html)
