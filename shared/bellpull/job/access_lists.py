"""Closing a folder to one user, and to nobody else, with an entry in its POSIX access control list."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os
import struct
from collections.abc import Iterator
from pathlib import Path

# The kernel's form: a version, then entries of a tag, rights and an id, in the order of their tags and ids.
ACL_ATTRIBUTE, ACL_VERSION, ACL_ENTRY = "system.posix_acl_access", struct.pack("<I", 2), struct.Struct("<HHi")
ACL_OWNER, ACL_USER, ACL_GROUP, ACL_MASK, ACL_OTHER = (1, -1), 2, (4, -1), (16, -1), (32, -1)


@contextlib.contextmanager
def closed_to(user_id: int, folder: Path) -> Iterator[None]:
    """Deny one user all access to the folder during the block.

    Other jobs may be using the folder meanwhile, so its mode must not change.
    """
    with access_list(folder) as rights:
        rights[ACL_USER, user_id] = 0
        rights.setdefault(ACL_MASK, rights[ACL_GROUP])
    try:
        yield
    finally:
        with contextlib.suppress(OSError), access_list(folder) as rights:
            rights.pop((ACL_USER, user_id), None)
            if len(rights) == 4 and rights[ACL_MASK] == rights[ACL_GROUP]:
                del rights[ACL_MASK]  # The mode says the rest, so the kernel drops the list.


@contextlib.contextmanager
def access_list(folder: Path) -> Iterator[dict[tuple[int, int], int]]:
    """Give the folder's rights by tag and id, and store them as the block leaves them."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        try:
            entries = ACL_ENTRY.iter_unpack(os.getxattr(descriptor, ACL_ATTRIBUTE)[len(ACL_VERSION) :])
            rights = {(tag, number): bits for tag, bits, number in entries}
        except OSError as error:
            if error.errno != errno.ENODATA:
                raise
            mode = os.fstat(descriptor).st_mode
            rights = {ACL_OWNER: mode >> 6 & 7, ACL_GROUP: mode >> 3 & 7, ACL_OTHER: mode & 7}
        yield rights
        packed = (ACL_ENTRY.pack(tag, bits, number) for (tag, number), bits in sorted(rights.items()))
        os.setxattr(descriptor, ACL_ATTRIBUTE, ACL_VERSION + b"".join(packed))
    finally:
        os.close(descriptor)
