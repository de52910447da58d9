"""Follows a page of the docs as a reader would: saves its files and runs its commands.

They run in this process where they can, since starting Python takes longer than most of them.
"""

import io
import logging
import re
import runpy
import shlex
import subprocess
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path

from cachopt.cli.app import app

_TIMES = re.compile(r"(?<= in )[\d.]+(?= s$)|(?<=% )\d+\.\d\d(?= [a-z])")


def blocks(page):
    """The language and the text of each code block."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def run(command):
    """The standard output of a `cachopt` or `python` command, which must succeed."""
    program, *arguments = shlex.split(command, comments=True)
    assert program in ("cachopt", "python"), command
    if arguments[0] == "-m":
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout
    log = logging.getLogger("cachopt")
    level = log.level
    try:
        with redirect_stdout(io.StringIO()) as output:
            if program == "python":
                runpy.run_path(arguments[0], run_name="__main__")
            else:
                assert not app(arguments, prog_name="cachopt", standalone_mode=False), command
    finally:
        log.setLevel(level)  # the commands raise it for good
    return output.getvalue()


def shows(shown, output):
    """Whether `shown` is `output`, but for spacing, times, and what `...` or `…` stands for."""

    def lines(text):
        return [_TIMES.sub("?", " ".join(line.split())) + "\n" for line in text.splitlines()]

    pattern = (r"(?:.*\n)*" if line == "...\n" else re.escape(line) for line in lines(shown))
    return re.fullmatch("".join(pattern).replace("…", r"\S*"), "".join(lines(output))) is not None


def follow(page, folder, commands_in="console"):
    """Work through a page in `folder`, and return what its commands printed.

    A block that starts with a comment such as `# mine.py` is saved under that name. In a
    `console` block, each command follows a `$` and must print what stands below it.
    """
    printed = []
    with chdir(folder):
        for language, text in blocks(page):
            if name := re.match(r"# (\S+\.(?:py|toml))\n", text):
                Path(name[1]).write_text(text, encoding="utf-8")
            elif language == commands_in == "console":
                for step in re.split(r"^\$ ", text, flags=re.M)[1:]:
                    command, shown = step.split("\n", 1)
                    printed.append(run(command))
                    assert shows(shown, printed[-1]), f"{command} now prints:\n{printed[-1]}"
            elif language == commands_in:
                printed += map(run, text.splitlines())
    return printed
