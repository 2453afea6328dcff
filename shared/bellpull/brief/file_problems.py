"""Words for what is wrong with a project's own file."""

from bellpull.catalog.duo_files import PROJECT_FILE
from bellpull.catalog.problems import Problem
from bellpull.markdown import code_span

FILE_NAME = code_span(PROJECT_FILE)


def located(problem: Problem) -> str:
    return f"Line {problem.line}: {code_span(problem.message[:300].replace('`', ''))}"
