"""The instance's runners, and which jobs each takes."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class CiRunner:
    tags: Sequence[str] = ()
    run_untagged: bool = True
    online: bool = True
    paused: bool = False
    protected: bool = False

    def takes(self, tags: Sequence[str], *, on_protected_ref: bool) -> bool:
        fits = set(tags) <= set(self.tags) if tags else self.run_untagged
        return fits and self.online and not self.paused and (on_protected_ref or not self.protected)
