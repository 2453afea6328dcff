"""A person's own git repository, and the means to tell that nothing has touched it."""

import os
import subprocess

_ENVIRONMENT = {
    "PATH": os.environ["PATH"],
    "GIT_CONFIG_GLOBAL": os.devnull,
    "GIT_CONFIG_NOSYSTEM": "1",
    "GIT_ALLOW_PROTOCOL": "file",
    **dict.fromkeys(("GIT_AUTHOR_NAME", "GIT_COMMITTER_NAME"), "Developer"),
    **dict.fromkeys(("GIT_AUTHOR_EMAIL", "GIT_COMMITTER_EMAIL"), "developer@example.com"),
}


def git(folder, *arguments, stdin=None):
    done = subprocess.run(
        ["git", "-C", folder, *arguments], env=_ENVIRONMENT, input=stdin, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().strip()


def commit(folder, files, message="Change"):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    git(folder, "add", "--", *files)
    git(folder, "commit", "-qm", message)
    return git(folder, "rev-parse", "HEAD")


def new_repository(folder, branch="trunk", commits=1):
    folder.mkdir()
    git(folder, "init", "-qb", branch)
    entry = "commit refs/heads/{0}\ncommitter D <d@example.com> {1} +0000\ndata <<.\nCount {1}\n.\nM 100644 inline count\ndata <<.\n{1}\n.\n"
    git(
        folder,
        "fast-import",
        "--quiet",
        stdin="".join(entry.format(branch, n) for n in range(1, commits + 1)).encode(),
    )
    if commits:
        git(folder, "reset", "-q", "--hard")
    return folder


def add_submodule(folder, source, path, address):
    """Check `source` out at `path`, and commit it with an address that leads nowhere."""
    git(folder, "submodule", "add", "-q", source, path)
    git(folder, "config", "-f", ".gitmodules", f"submodule.{path}.url", address)
    git(folder, "commit", "-qam", f"Add {path}")


def fingerprint(folder):
    """Every file's bytes, and every entry's times and number of links, with those of `.git`."""

    def facts(path):
        stat = path.lstat()
        content = path.read_bytes() if path.is_file() else None
        return stat.st_mode, stat.st_mtime_ns, stat.st_ctime_ns, stat.st_nlink, content

    return {path: facts(path) for path in (folder, *folder.rglob("*"))}
