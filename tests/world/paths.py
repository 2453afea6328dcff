"""Where the repository is, and the vendors' recorded payloads."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
# They lie beside the repository, not in it. A test that reads them skips where they are missing.
PAYLOADS = ROOT.parent / "shared/payloads"
