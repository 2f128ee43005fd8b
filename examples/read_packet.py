"""Adds up the responses in the latest survey of each year."""

import csv
import json
import subprocess
from typing import Any


def packhorse(*arguments: str) -> Any:
    command = ["packhorse", "--json", *arguments]
    return json.loads(subprocess.check_output(command))


for packet in packhorse("list", "survey", "--latest"):
    path = packhorse("path", packet["id"], "counts.csv")["path"]
    with open(path, newline="", encoding="utf-8") as file:
        responses = sum(int(row["responses"]) for row in csv.DictReader(file))
    print(packet["id"], packet["parameters"]["year"], responses)
