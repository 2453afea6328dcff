from pathlib import Path

PAYLOADS = Path(__file__).parents[3] / "shared" / "payloads" / "gitlab"
