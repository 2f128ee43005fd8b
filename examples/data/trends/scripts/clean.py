"""Drops the weeks that have no count."""

import csv
from pathlib import Path

rows = csv.DictReader(Path("raw.csv").read_text(encoding="utf-8-sig").splitlines())
counted = [f"{row['week']},{row['cases']}\n" for row in rows if row["cases"].isdigit()]
Path("clean.csv").write_text("week,cases\n" + "".join(counted))
