"""Files as an agent writes them, diffs as git makes them, and suggestions as GitLab applies them."""

import json
import os
import re
import subprocess
from base64 import b64encode

import comrak
import html5lib

from bellpull.clients.gitlab.models import FileDiff
from bellpull.reviews.diff_lines import DiffRefs, ReviewDiff
from bellpull.reviews.parse.handed_files import ReviewFiles, read_review
from tests.world.markdown.as_gitlab import EXTENSIONS, PARSING, RENDERING

REFS = DiffRefs(base_sha="b" * 40, start_sha="c" * 40, head_sha="a" * 40)


def sent(**files):
    def one(content):
        text = content if isinstance(content, str | bytes) else json.dumps(content)
        return {"content": b64encode(text if isinstance(text, bytes) else text.encode()).decode()}

    return {name: one(content) for name, content in files.items()}


def read(findings=None, checkout="/job/checkout", redact=str, **files):
    files = files if findings is None else {"findings": findings, **files}
    return read_review(ReviewFiles(**sent(**files), checkout=[checkout]), redact)


def span(start, end=None):
    """Each end is a line, or a line and a column."""
    ends = {
        name: each if isinstance(each, tuple) else (each,)
        for name, each in (("start", start), ("end", end))
        if each
    }
    return {name: dict(zip(("line", "column"), each, strict=False)) for name, each in ends.items()}


def diagnostic(message="Wrong.", path="a.py", line=1, end=None, fix=(), **more):
    """`fix` has a start, an end and a text for each replacement."""
    suggestions = [{"range": span(start, stop), "text": text} for start, stop, text in fix]
    location = {"path": path, "range": span(line, end)}
    return {"message": message, "location": location, "suggestions": suggestions, **more}


def diff_of(*entries, **more):
    return ReviewDiff(REFS, [FileDiff(**{"old_path": each["new_path"]} | each) for each in entries], **more)


def new_file(path, text):
    lines = lines_of(text)
    return diff_of(
        {"new_path": path, "diff": f"@@ -0,0 +1,{len(lines)} @@\n" + "".join(f"+{each}" for each in lines)}
    )


def git_diff(folder, old, new):
    (folder / "old").write_bytes(old.encode())
    (folder / "new").write_bytes(new.encode())
    environment = {"PATH": os.environ["PATH"], "GIT_CONFIG_NOSYSTEM": "1"}
    done = subprocess.run(
        ["git", "diff", "--no-index", "old", "new"], cwd=folder, env=environment, capture_output=True
    )
    return "".join(done.stdout.decode().partition("@@ -")[1:])


def lines_of(text):
    return re.findall(r"[^\n]*\n|[^\n]+", text)


def suggestions_in(note, line):
    """The first line, the last and the text of each, as `lib/gitlab/diff/suggestions_parser.rb` finds them."""
    html = comrak.markdown_to_html(note.replace("\r", ""), EXTENSIONS, PARSING, RENDERING)
    for code in html5lib.parseFragment(html, namespaceHTMLElements=False).iter("code"):
        language, _, reach = code.get("class", "").partition(":")
        if language == "language-suggestion":
            above, below = (
                min(int(each or 0), 100) for each in re.match(r"(?:-(\d+))?(?:\+(\d+))?", reach).groups()
            )
            # The highlighter drops the last line break, and makes every kind of space a plain one.
            text = re.sub("[\u00a0\u2000-\u200a\u3000]", " ", (code.text or "").removesuffix("\n"))
            yield max(line - above, 1), line + below, text


def applied(content, suggestions):
    """As `lib/gitlab/diff/suggestion.rb` and `lib/gitlab/suggestions/file_suggestion.rb` do it."""
    lines, taken = lines_of(content), float("inf")
    for first, last, text in sorted(suggestions, reverse=True):
        assert last < taken, "GitLab refuses a batch whose lines overlap."
        ending = re.search(r"\r\n|\r|\n|\Z", lines[first - 1 : last][-1])[0]
        lines[first - 1 : last], taken = [text + ending if text.strip() else ""], first
    return "".join(lines)


def result(uri="a.py", base=None, **more):
    place = {"artifactLocation": {"uri": uri, "uriBaseId": base}, "region": {"startLine": 2}}
    return {"message": {"text": "Wrong."}, "locations": [{"physicalLocation": place}], **more}


def sarif(*results, **run):
    return {"version": "2.1.0", "runs": [{"results": results, **run}]}
