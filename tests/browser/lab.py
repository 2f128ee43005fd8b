"""A repository and a server for it. PACKHORSE names the binary."""

import os
import subprocess
import tempfile
from pathlib import Path


def output_of(command, folder=None):
    done = subprocess.run(
        command, cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


class Lab:
    def __init__(self, stack):
        self.stack = stack
        self.root = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.run("init")

    def command(self, *arguments):
        return [os.environ["PACKHORSE"], "-r", self.root / "lab", *arguments]

    def run(self, *arguments):
        return output_of(self.command(*arguments))

    def folder(self, files):
        """A new folder of these files, each given as text or as bytes."""
        folder = Path(tempfile.mkdtemp(dir=self.root))
        for path, content in files.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            is_text = isinstance(content, str)
            (folder / path).write_bytes(content.encode() if is_text else content)
        return folder

    def add(self, name, files, *arguments):
        return self.run("import", name, self.folder(files), *arguments)

    def serve(self):
        command = self.command("serve", "--listen", "127.0.0.1:0")
        server = self.stack.enter_context(
            subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
        )
        self.stack.callback(server.terminate)
        return server.stderr.readline().split()[-1]
