"""Prints a row for each fit."""

import json
from pathlib import Path

print("country,model,error,forecast")
for path in sorted(Path("fits").glob("*.json")):
    country, model = path.stem.rsplit("-", 1)
    fit = json.loads(path.read_text())
    print(country, model, fit["error"], fit["forecast"], sep=",")
