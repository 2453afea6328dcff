from pathlib import Path

PAYLOADS = Path(__file__).parents[4] / "shared" / "payloads" / "gitlab"
