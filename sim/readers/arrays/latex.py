"""Find the rows of an array in LaTeX, and take the markup off a cell."""

import re

from placement.errors import InputError
from sim.readers.arrays.lines import Lines, joined

_GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"
_OPTION = r"(?:\[[^]]*\])?"
_EDGE = re.compile(
    rf"\\begin\{{(?:tabular[x*]\}}\s*{_GROUP}|"
    rf"(?:(?:block)?array|block|tabular|longtable|NiceArray|NiceTabular)\}}){_OPTION}\s*{_GROUP}"
    r"|\\begin\{\w*[mM]atrix\*?\}(?:\[[a-z][^]]*\])?"
    r"|\\end\{(?:\w*(?:[aA]rray|[mM]atrix|[tT]abular)x?|block|longtable)\*?\}(?<!eqnarray\})"
)
_BORDERED = re.compile(rf"\\k?bordermatrix\s*({_GROUP})")
_ROW_END = re.compile(r"\\\\(?:\[-?[\d.]+ ?[a-z]{2}\])?|\\cr\b|\\tabularnewline\b")
_RULE = re.compile(
    r"\\(?:(?:BA)?hline|hdashline|(?:top|mid|bottom)rule)(?![a-zA-Z])"
    rf"|\\(?:cline|cdashline|hhline|noalign|rowcolor|cmidrule(?:\(\w*\))?){_OPTION}{_GROUP}"
)
_SPAN = re.compile(rf"\\multicolumn\{{(\d{{1,4}})\}}{_GROUP}({_GROUP})")
_MARKUP = re.compile(
    rf"\\(?:textcolor|color|cellcolor|colorbox|hspace|phantom){_OPTION}{_GROUP}"
    r"|\\(?:math[a-z]+|text[a-z]{0,6}|boldsymbol|bm|bf|rm|it|emph|[mf]box|boxed|underline"
    r"|q?quad|small|(?:display|script)style|left|right|[bB]igg?[lr]?)(?![a-zA-Z])\.?"
    r"|\\[,;:! ()]|[$~]|(?<!\\)[{}]"
)
_DELIMITER = re.compile(r"\\(?:left|right)\s*(?:[()\[\].|]|\\[{}])")


def is_latex(text: str) -> bool:
    """Whether the text has an environment, or rows set out with `&`."""
    if "\\begin{" in text or "bordermatrix" in text:
        return True
    return "&" in text and ("\\\\" in text or all("&" in x for x in text.strip().split("\n")))


def latex_lines(text: str) -> Lines:
    """The rows of the one array in the text."""
    body = _RULE.sub("", _body(re.sub(r"(?<!\\)%.*|(?<=\\\\)%.*", "", text)))
    body = _SPAN.sub(lambda span: span[2] + "&" * (int(span[1]) - 1), body)
    rows = _ROW_END.split(body) if _ROW_END.search(body) else body.split("\n")
    cells = [re.split(r"(?<!\\)&", row) for row in rows if row.strip()]
    return joined([[_braced(cell.strip()) for cell in row] for row in cells])


def without_markup(cell: str) -> str:
    r"""A cell as it is typeset.

    >>> without_markup(r"$\textcolor{red}{\mathbf{\{1,2\}}}$")
    '{1,2}'
    """
    return _MARKUP.sub("", cell).replace(r"\{", "{").replace(r"\}", "}").strip()


def _braced(cell: str) -> str:
    """Mark a cell with braces as mathematics, so that they are read as grouping."""
    return f"${cell}$" if "{" in cell else cell


def _body(text: str) -> str:
    """What the outermost array holds, without the edges of the blocks inside it."""
    bodies = [group[1:-1] for group in _BORDERED.findall(text)]
    depth = start = 0
    for edge in _EDGE.finditer(text):
        opens = edge[0].startswith(r"\begin")
        if opens and not depth:
            start = edge.end()
        depth += 1 if opens else -1
        if not opens and not depth:
            bodies.append(text[start : edge.start()])
    if depth:
        raise InputError(r"its \begin and \end do not pair up. Paste the whole array.")
    if len(bodies) > 1:
        raise InputError(f"it holds {len(bodies)} arrays. Keep only the one to read.")
    if bodies:
        return _EDGE.sub("", bodies[0])
    opening = _DELIMITER.match(text.strip("$ \n"))
    if opening:
        return text.strip("$ \n")[opening.end() :].rpartition(r"\right")[0]
    return text
