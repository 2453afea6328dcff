"""The small changes to try: mutmut's, and those that take a check away or move a role."""

import libcst as cst
import libcst.matchers as m
from mutmut.mutation.mutators import mutation_operators

from bellpull.domain import Role

# Another case mostly repeats `string.wrap`. The other two put in `None` or drop a positional
# argument, which mypy refuses anyway.
_UNUSED = {"string.lower", "string.upper", "assignment", "argument.removal"}
_OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}
_CLEANERS = {"redact", "_clean", "neutralise", "strip", "lower"}


def _neighbouring_roles(node):
    if m.matches(node.value, m.Name("Role")):
        names = [role.name for role in Role]
        index = names.index(node.attr.value)
        for name in names[max(index - 1, 0) : index] + names[index + 1 : index + 2]:
            yield node.with_changes(attr=cst.Name(name))


def _one_less(node):
    if node.evaluated_value:
        yield cst.Integer(str(node.evaluated_value - 1))


def _opposite(node):
    if node.value in _OPPOSITES:
        yield cst.Name(_OPPOSITES[node.value])


def _never(node):
    yield node.with_changes(test=cst.Name("False"))


def _one_side(node):
    for side in (node.left, node.right):
        yield side.with_changes(lpar=[cst.LeftParen()], rpar=[cst.RightParen()])


def _without_an_element(node):
    if len(node.elements) > 1:
        for element in node.elements:
            yield node.with_changes(elements=[other for other in node.elements if other is not element])


def _without_a_keyword(node):
    for argument in node.args:
        if argument.keyword:
            yield node.with_changes(args=[other for other in node.args if other is not argument])


def _uncleaned(node):
    is_method = isinstance(node.func, cst.Attribute)
    name = node.func.attr if is_method else node.func
    if isinstance(name, cst.Name) and name.value in _CLEANERS:
        yield node.args[0].value if node.args else node.func.value


def _not_called(node):
    if isinstance(node.value, cst.Call):
        yield cst.Pass()


def _with_the_jobs_rights(node):
    if m.matches(node.func, m.Attribute(attr=m.Name("as_user") | m.Name("acting"))):
        yield cst.parse_expression("__import__('contextlib').nullcontext()")


def _following_redirects(node):
    if m.matches(node, m.Call(args=[m.Arg(m.Name("NoRedirects"))])):
        yield node.with_changes(args=[])


_OPERATORS = [(kind, operator) for kind, name, operator in mutation_operators if name not in _UNUSED] + [
    (cst.Attribute, _neighbouring_roles),
    (cst.Integer, _one_less),
    (cst.Name, _opposite),
    (cst.If | cst.CompIf, _never),
    (cst.BooleanOperation, _one_side),
    (cst.Dict | cst.List | cst.Set, _without_an_element),
    (cst.Call, _without_a_keyword),
    (cst.Call, _uncleaned),
    (cst.Call, _with_the_jobs_rights),
    (cst.Call, _following_redirects),
    (cst.Expr, _not_called),
]


def replacements(node):
    return [changed for kind, operator in _OPERATORS if isinstance(node, kind) for changed in operator(node)]
