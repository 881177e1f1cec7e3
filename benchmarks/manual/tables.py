"""Runs benchmarks and writes their tables into the manual: python -m benchmarks.manual.tables [WORDS]

In a page of results, each table stands under a comment with the command that prints it. The first such table
of a command is the first that it prints, and so on. With WORDS, only the commands that contain them are run.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = sorted((ROOT / "docs/results").glob("*.md"))
_TABLE = r"(?:^\|.*\n)+"
MARKED = re.compile(rf"^<!-- python -m (benchmarks\..*) -->\n\n({_TABLE})", re.MULTILINE)


def commands(page: Path) -> list[str]:
    return list(dict.fromkeys(command for command, _ in MARKED.findall(page.read_text())))


def with_tables(text: str, command: str, printed: str) -> str:
    tables = re.findall(_TABLE, printed, re.MULTILINE)
    if len(tables) != (places := sum(one == command for one, _ in MARKED.findall(text))):
        raise ValueError(f"{command} printed {len(tables)} tables, but its page has places for {places}")
    return MARKED.sub(
        lambda found: found[0].replace(found[2], tables.pop(0)) if found[1] == command else found[0], text
    )


def main() -> None:
    wanted = [
        (page, command) for page in PAGES for command in commands(page) if " ".join(sys.argv[1:]) in command
    ]
    if not wanted:
        sys.exit(f"no page of results has a command with '{' '.join(sys.argv[1:])}'")
    for page, command in wanted:
        print(f"{page.name}: python -m {command}", flush=True)
        done = subprocess.run(
            [sys.executable, "-m", *shlex.split(command)], cwd=ROOT, stdout=subprocess.PIPE, text=True
        )
        if done.returncode:
            sys.exit(f"{done.stdout}{command} failed, so its tables are as they were")
        page.write_text(with_tables(page.read_text(), command, done.stdout))


if __name__ == "__main__":
    main()
