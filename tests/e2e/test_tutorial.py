"""Runs the commands of docs/tutorial.md, and compares what they print. With PVTHERM_TUTORIAL=write it updates the page."""

import os
import re
import shutil
import subprocess

from harness import BINARY, ROOT

PAGE = ROOT / "docs/tutorial.md"
BLOCK = re.compile(r"^```(console|toml|python)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def test_the_tutorial_shows_what_its_commands_print(tmp_path):
    work, programs = tmp_path / "work", tmp_path / "bin"
    work.mkdir()
    programs.mkdir()
    (programs / "pvtherm").symlink_to(BINARY)
    shutil.copy(ROOT / "examples/logger.csv", work)
    environment = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}

    def output(*command):
        done = subprocess.run(command, cwd=work, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True)
        return "".join(line.rstrip() + "\n" for line in done.stdout.splitlines())

    def as_run(block):
        language, text = block.groups()
        if language != "console":
            (work / {"toml": "fleet.toml", "python": "days.py"}[language]).write_text(text)
            return block[0]
        commands = [line[2:] for line in text.splitlines() if line.startswith("$ ")]
        return "```console\n" + "".join(f"$ {command}\n{output('bash', '-ec', command)}" for command in commands) + "```\n"

    page = BLOCK.sub(as_run, PAGE.read_text())
    if os.environ.get("PVTHERM_TUTORIAL") == "write":
        PAGE.write_text(page)
    assert page == PAGE.read_text()
    assert "detached" in (work / "report.html").read_text()
