#!/bin/sh
# Works out each region's response rate. `year` is a parameter of the packet.
awk -F, -v year="${year:?}" 'NR > 1 { printf "%s,%s,%.2f\n", year, $1, $3 / $2 }' counts.csv >rates.csv
