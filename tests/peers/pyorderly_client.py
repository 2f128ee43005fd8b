"""Drives the real pyorderly for the tests: one action a run, with its result as JSON."""

import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from pyorderly.outpack.init import outpack_init
from pyorderly.outpack.location import outpack_location_add
from pyorderly.outpack.location_pull import (
    outpack_location_pull_metadata,
    outpack_location_pull_packet,
)
from pyorderly.outpack.location_push import outpack_location_push
from pyorderly.outpack.packet import Packet, insert_packet
from pyorderly.outpack.root import root_open
from pyorderly.outpack.search import search


def init(root: str, kind: str, address: str, token: str = "") -> None:
    outpack_init(root)
    arguments = {"path" if kind == "path" else "url": address}
    outpack_location_add(
        "far", kind, arguments | ({"token": token} if token else {}), root
    )


def find(root: str, query: str) -> list[str]:
    return sorted(search(query, root=root))


def add(root: str, name: str, content: str, dependency: str = "") -> str:
    with tempfile.TemporaryDirectory() as folder:
        packet = Packet(root, folder, name, parameters={"by": "pythön"})
        if dependency:
            packet.use_dependency(dependency, {"input.txt": "data.txt"})
        Path(folder, "data.txt").write_text(content, encoding="utf-8")
        insert_packet(root_open(root), Path(folder), packet.end())
        return str(packet.id)


def add_folder(root: str, name: str, folder: str) -> None:
    insert_packet(root_open(root), Path(folder), Packet(root, folder, name).end())


def pull(root: str, *ids: str) -> None:
    outpack_location_pull_metadata(root=root)
    outpack_location_pull_packet(list(ids), recursive=True, root=root)


def push(root: str, *ids: str) -> None:
    outpack_location_push(list(ids), "far", root=root)


def churn(root: str, rounds: str) -> list[str]:
    """Adds packets whose content others are adding and collecting too."""
    return [
        add(root, "python", f"shared {number % 4}") for number in range(int(rounds))
    ]


ACTIONS: dict[str, Callable[..., object]] = {
    action.__name__: action
    for action in (init, find, add, add_folder, pull, push, churn)
}

if __name__ == "__main__":
    result = ACTIONS[sys.argv[1]](*sys.argv[2:])
    print("\n" + json.dumps(result))
