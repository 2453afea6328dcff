import subprocess


def commit(folder, files):
    """A text that starts with `->` makes a symbolic link."""
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str) and content.startswith("->"):
            path.symlink_to(content[2:])
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    script = "git init -qb main; git add .; git -c user.name=T -c user.email=t@example.com commit -qm Add"
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)
