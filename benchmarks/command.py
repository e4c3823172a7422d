"""What the two commands share: their options, and running, printing and saving sections."""

import argparse
import dataclasses
import json
import shlex
import sys
import time
import traceback
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from benchmarks import RESULTS, machine
from benchmarks.peers import PeerUnavailableError
from benchmarks.report import MET, MISSED, Findings

Runner = TypeVar("Runner")

QUICK_NOTE = "Quick mode runs fewer or smaller problems: its verdicts are only a first look."


def positive(text: str) -> int:
    """Read a count from the command line."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, got {text!r}")
    return int(text)


def make_parser(suite: str, summary: str, sections: Collection[str]) -> argparse.ArgumentParser:
    """A parser with ``--quick`` and ``--only``."""

    def chosen(text: str) -> list[str]:
        names = [name.strip() for name in text.split(",")]
        for name in names:
            if name not in sections:
                message = f"no section {name!r}; choose from {', '.join(sections)}"
                raise argparse.ArgumentTypeError(message)
        return names

    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{suite}", description=summary)
    parser.add_argument("--quick", action="store_true", help="run fewer or smaller problems")
    parser.add_argument(
        "--only",
        type=chosen,
        default=list(sections),
        metavar="SECTION[,SECTION]",
        help=f"run some of: {', '.join(sections)}",
    )
    return parser


def run_sections(
    suite: str,
    sections: Mapping[str, Callable[[Runner], Findings]],
    runner: Runner,
    options: argparse.Namespace,
) -> int:
    """Print and save each chosen section as it finishes, and return the exit status.

    A section that cannot run does not stop the others, and makes the status 1.
    A missed target is a result, and leaves it 0.
    """
    context = {
        "Command": f"`{shlex.join(['python', '-m', f'benchmarks.{suite}', *sys.argv[1:]])}`",
        "Hardware": machine.hardware(),
        "Software": machine.software(),
    }
    preamble = "\n".join(f"- {key}: {value}" for key, value in context.items())
    if options.quick:
        preamble += f"\n\n{QUICK_NOTE}"
    print(f"# {suite.capitalize()}\n\n{preamble}\n", flush=True)

    RESULTS.mkdir(exist_ok=True)
    cells: list[str] = []
    unfinished = []
    for name in options.only:
        start = time.perf_counter()
        try:
            findings = sections[name](runner)
        except Exception as error:
            if not isinstance(error, PeerUnavailableError):
                traceback.print_exc()
            print(f"## {name}\n\nNot run: {error}\n", flush=True)
            unfinished.append(name)
            continue
        tables = "\n\n".join(table.markdown() for table in findings.tables)
        text = f"## {name} ({time.perf_counter() - start:.0f} s)\n\n{tables}\n"
        print(text, flush=True)
        stem = f"{suite}-{name}{'-quick' if options.quick else ''}"
        (RESULTS / f"{stem}.md").write_text(f"{preamble}\n\n{text}", encoding="utf-8")
        record = json.dumps({"context": context, "raw": findings.raw}, default=_plain, indent=1)
        (RESULTS / f"{stem}.json").write_text(record, encoding="utf-8")
        cells += [cell for table in findings.tables for row in table.rows for cell in row]

    print(f"Targets met: {cells.count(MET)}. Missed: {cells.count(MISSED)}.")
    if unfinished:
        print(f"Sections not run: {', '.join(unfinished)}.")
    return 1 if unfinished else 0


def _plain(value: Any) -> Any:
    """A dataclass or a numpy value as something JSON can hold."""
    return dataclasses.asdict(value) if dataclasses.is_dataclass(value) else value.tolist()
