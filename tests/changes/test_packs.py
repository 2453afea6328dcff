"""The pack reader agrees with git, and refuses whatever is malformed or unbounded, whatever the bytes."""

import hashlib
import os
import random
import subprocess
import sys
import tracemalloc
import zlib

import pytest
from dulwich.objects import Blob, Commit, Tree

from bellpull.changes import packs
from bellpull.changes.packs import BadObjects, read_pack
from bellpull.changes.trees import difference
from tests.world.changes.packs import blob, entry, pack_of, raw_pack, sealed
from tests.world.paths import ROOT


def test_it_reads_what_git_packs(tmp_path):
    def git(*arguments, **options):
        command = ["git", "-c", "user.name=A", "-c", "user.email=a@example.com", *arguments]
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, **options).stdout

    git("init")
    contents = [
        b"",
        b"a",
        b"\0" * 3_000_000,
        os.urandom(1_200_000),
        *(b"x" * size for size in range(4090, 4100)),
    ]
    for number, content in enumerate(contents):
        (tmp_path / str(number)).write_bytes(content)
    git("add", ".")
    git("commit", "-m", "All")
    pack = read_pack(git("pack-objects", "--stdout", "--revs", "--window=0", input=b"HEAD"))
    listed = git("cat-file", "--batch-all-objects", "--batch-check").splitlines()
    assert sorted(b"%s %s %d" % (sha, each.kind.encode(), each.size) for sha, each in pack.items()) == listed
    assert all(git("cat-file", each.kind, sha) == each.content() for sha, each in pack.items())


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "does not begin"),
        (sealed(b"PACK\0\0\0\3\0\0\0\0"), "does not begin"),
        (raw_pack(blob(b"a"))[:-1] + b"?", "checksum"),
        (raw_pack(blob(b"a"), count=2), "ends too soon"),
        (raw_pack(blob(b"a" * 99)[:-5]), "ends too soon"),
        (raw_pack(blob(b"a"), blob(b"b"), count=1), "goes on after"),
        (raw_pack(blob(b"a", kind=7)), "a delta"),
        (raw_pack(blob(b"a", kind=4)), "a tag"),
        (raw_pack(b"\xb0" + b"\x80" * 50), "has no end"),
        (raw_pack(entry(3, 1, b"not zlib")), "cannot be inflated"),
        (raw_pack(entry(3, 5, zlib.compress(b"a"))), "smaller than it says"),
        (raw_pack(entry(3, 5, zlib.compress(bytes(20_000_000), 1))), "larger than it says"),
        (raw_pack(entry(3, 2**50, b"")), "expand to more than 100,000,000"),
        (raw_pack(count=2**24), "more than 40,000"),
        (sealed(b"PACK\0\0\0\2\0\0\0"), "does not begin"),
        (raw_pack(entry(2, 2_000_000, b"")), "ends too soon"),
        (raw_pack(entry(2, 2_000_001, b"")), "too many files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_pack_is_refused_with_the_cause(data, words):
    with pytest.raises(BadObjects, match=words):
        read_pack(data)


@pytest.mark.parametrize(
    ("limit", "value", "entries"),
    [
        ("MAX_OBJECTS", 3, [blob(b"a"), blob(b"b"), blob(b"c")]),
        ("MAX_EXPANDED_BYTES", 30, [blob(b"a" * 10), blob(b"b" * 20)]),
        ("MAX_TREE_BYTES", 20, [blob(b"a" * 99), blob(b"b" * 20, kind=2)]),
        ("MAX_KEPT_BYTES", 30, [blob(b"a" * 99), blob(b"a" * 10, kind=1), blob(b"b" * 20, kind=2)]),
    ],
)
def test_each_limit_holds_exactly(monkeypatch, limit, value, entries):
    monkeypatch.setattr(packs, limit, value)
    assert len(read_pack(raw_pack(*entries))) == len(entries)
    monkeypatch.setattr(packs, limit, value - 1)
    with pytest.raises(BadObjects):
        read_pack(raw_pack(*entries))


def test_twelve_megabytes_of_trees_and_commits_are_kept_and_no_more():
    trees = [blob(bytes(2_000_000), kind=2)] * 6
    assert [each.kind for each in read_pack(raw_pack(*trees, blob(b"", kind=1))).values()] == [
        "tree",
        "commit",
    ]
    with pytest.raises(BadObjects, match="too many files"):
        read_pack(raw_pack(*trees, blob(b"a", kind=1)))


def test_an_object_that_says_it_is_empty_is_not_inflated_without_a_limit():
    data = raw_pack(entry(3, 0, zlib.compress(bytes(3_000_000))))
    tracemalloc.start()
    try:
        with pytest.raises(BadObjects, match="larger than it says"):
            read_pack(data)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_a_large_file_is_inflated_a_megabyte_at_a_time():
    pieces = []
    read_pack(raw_pack(entry(3, 3_000_000, zlib.compress(bytes(3_000_000)))), pieces.append)
    assert max(map(len, pieces)) < 1_010_000


def test_nothing_hides_between_two_pieces_of_a_large_file():
    for offset in range(999_990, 1_000_001, 5):
        pieces = []
        read_pack(raw_pack(blob(bytes(offset) + b"the secret" + bytes(100))), pieces.append)
        assert len(pieces) > 1 and any(b"the secret" in piece for piece in pieces)


def commit_of(tree):
    made = Commit()
    made.tree, made.message = tree, b"Base"
    made.author = made.committer = b"A <a@example.com>"
    made.author_time = made.commit_time = made.author_timezone = made.commit_timezone = 0
    return made


def fuzz(cases):
    """Damage a sound pack's bytes, or its tree's, and seal it again so that the reader goes all the way."""
    dice, file, base, outcomes = random.Random(1), Blob.from_string(b"new " * 50), Tree(), set()
    base.add(b"old", 0o100644, Blob.from_string(b"old").id)
    inner, top = Tree(), base.copy()
    inner.add(b"file", 0o100644, file.id)
    top.add(b"folder", 0o40000, inner.id)
    commit = commit_of(base.id)
    known = read_pack(pack_of([commit, base]))

    def damaged(data):
        data = bytearray(data)
        for _ in range(dice.randint(0, 3)):
            at = dice.randrange(len(data) + 1)
            data[at : at + dice.choice([0, 1, 1, 9])] = dice.choice(
                [b"", b"\xff" * 9, b"/..", dice.randbytes(1)]
            )
        return bytes(data)

    for _ in range(cases):
        content = damaged(top.as_raw_string())
        tree = hashlib.sha1(b"tree %d\0%s" % (len(content), content)).hexdigest().encode()
        data = raw_pack(blob(content, 2), blob(inner.as_raw_string(), 2), blob(file.data))
        if dice.random() < 0.5:
            data = sealed(damaged(data[:-20]))
        try:
            difference(read_pack(data), known, tree, *[commit.id] * 3)
            outcomes.add("accepted")
        except BadObjects as refusal:
            outcomes.add(str(refusal)[:60])
    assert "accepted" in outcomes and len(outcomes) > 10

    # A gigabyte of zeros in a megabyte, and ten trees that stand for ten billion files.
    bomb = zlib.compress(bytes(50_000_000), 9)
    levels, below = [file], (0o100644, file.id)
    for _ in range(10):
        levels.append(Tree())
        for number in range(10):
            levels[-1].add(b"%d" % number, *below)
        below = 0o40000, levels[-1].id
    for data in (raw_pack(*[entry(3, 50_000_000, bomb)] * 20), raw_pack(entry(2, 9, bomb)), pack_of(levels)):
        with pytest.raises(BadObjects):
            difference(read_pack(data), known, below[1], *[commit.id] * 3)


def test_no_damage_escapes_as_another_error_or_takes_much_memory_or_time():
    """In a process of its own, which the system ends if it passes either cap."""
    script = """
import resource
from tests.changes.test_packs import fuzz
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 100_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
fuzz(20_000)
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
