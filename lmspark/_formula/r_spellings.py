"""How to write here what a refused formula spells as R does."""

import re

_QUOTED = re.compile(r""""[^"]*"|'[^']*'|`[^`]*`""")

_FUNCTIONS = {
    ("strata",): "There are no strata. Write C(x) to give each level an effect, and C(x):month_after_landmark to let "
    "that effect change over time.",
    ("ns", "rcs", "nsk"): "Write a natural spline as cr(x, df=4, constraints='center').",
    ("pspline", "s"): "Write a spline as bs(x, df=4). A model's penalty can stand in for its smoothing.",
    ("factor", "as.factor", "ordered", "as.character"): "Write C(x). A text covariate needs no function.",
    ("relevel",): "To choose the base level, write C(x, contr.treatment('CA')).",
    ("as.numeric", "as.integer"): "Leave it out: a comparison such as I(x > 5) is already 0 or 1.",
    ("cluster",): "Leave it out: the errors are always clustered by loan.",
    ("frailty",): "There are no random effects. Leave it out, or write C(x) for an effect of each level.",
    ("offset",): "There are no offsets. Write it as a term, which gets a coefficient.",
    ("tt",): "For an effect that changes over time, write x:month_after_landmark.",
    ("Surv",): "Write only the terms, without an outcome or ~. The outcome is always the status.",
    ("interaction",): "Write C(a):C(b).",
    ("cut", "ifelse"): "Write a comparison, such as I(x > 5), or a CASE in [derive].",
    ("is.na",): "Define it in [derive], as x is null.",
    ("pmin", "pmax"): "Write minimum(a, b) or maximum(a, b).",
    ("c",): "Write a list in square brackets, as in knots=[1, 2]. For levels, write C(x) with a capital.",
}
# A pattern, what it finds, and what to write instead.
_SIGNS = [
    (r"\w+::", "A package's name", "Leave it out."),
    (r"\bBoundary\.knots\b", "Boundary.knots", "Write lower_bound= and upper_bound=."),
    (r"\b(TRUE|FALSE)\b|=\s*[TF]\s*[,)]", "TRUE or FALSE", "Write True or False."),
    (r"\w\([^()]*(\([^()]*\)[^()]*)*\^", "^ for a power", "Write **, as in I(x ** 2)."),
    (r"\w\([^()]*%in%", "%in%", "Write I((x == 1) | (x == 2)), or use IN in [derive]."),
    (r"%%|%/%", "%% or %/%", "Write % or //."),
    (r"&&|\|\|", "&& or ||", "Write & or |, with brackets, as in I((a > 1) & (b > 1))."),
    (r"!(?!=)", "! for not", "Write ~, as in I(~(a > 1))."),
    (r"\w\$\w", "$ after a data frame", "Write the covariate's name alone."),
    (r"(^|[~+])\s*\.\s*($|[-+])", ". for every covariate", "Name each one."),
]


def r_hint(formula: str) -> str | None:
    """Two sentences on the first of R's spellings in a formula, or None if it has none."""
    code = _QUOTED.sub("x", formula)
    for called in re.findall(r"([A-Za-z][\w.]*)\s*\(", code):
        for names, hint in _FUNCTIONS.items():
            if called in names:
                return f"{called}() is R's spelling. {hint}"
    for pattern, found, hint in _SIGNS:
        if re.search(pattern, code):
            return f"{found} is R's spelling. {hint}"
    return None
