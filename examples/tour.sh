#!/bin/sh
# Runs the main job on the sample data, in a temporary folder that is removed afterwards.
set -eu

data=$(cd "$(dirname "$0")/data" && pwd)
scratch=$(mktemp -d)
server=
trap '[ -z "$server" ] || kill "$server"; rm -rf "$scratch"' EXIT
cd "$scratch"
PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
unset PACKHORSE_ROOT ORDERLY_ROOT

run() {
    printf '\n$ packhorse %s\n' "$*"
    packhorse "$@"
}

run init lab
cd lab
run import survey "$data/survey" -p year=2024
run import report "$data/report" --depends 'latest(name == "survey" && parameter:year == 2024)'
run packagemap add roxie "$data/people.pkg" --activate

printf '\n$ packhorse serve --listen 127.0.0.1:0 &\n'
mkfifo ../announcement
packhorse serve --listen 127.0.0.1:0 2>../announcement &
server=$!
exec 3<../announcement
read -r announcement <&3
echo "$announcement"

run clone "${announcement#listening on }" ../laptop --path-archive archive
run -r ../laptop list
run -r ../laptop search 'usedby(latest(name == "report"))'
