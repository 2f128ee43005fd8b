"""Fits a line to the counts or to their logarithms, and forecasts the next week."""

import csv
import json
import math
import sys
from pathlib import Path
from statistics import fmean, linear_regression

is_exponential = sys.argv[1] == "exponential"
rows = list(csv.DictReader(Path("clean.csv").read_text().splitlines()))
weeks = [float(row["week"]) for row in rows]
cases = [float(row["cases"]) for row in rows]
heights = [math.log(count) for count in cases] if is_exponential else cases
slope, intercept = linear_regression(weeks, heights)


def predict(week: float) -> float:
    height = intercept + slope * week
    return math.exp(height) if is_exponential else height


error = fmean(abs(predict(week) - count) for week, count in zip(weeks, cases))
fit = {"error": round(error, 1), "forecast": round(predict(max(weeks) + 1))}
Path("fit.json").write_text(json.dumps(fit))
