"""Runs the examples of the given pages, or of all, and writes their output into the manual.

Each text block gets what the code above it printed. Each PNG that the code saves goes to figures/.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"```(python|text)\n(.*?)```", re.DOTALL)


def with_output(page: str) -> str:
    names: dict[str, object] = {}
    printed: list[str] = []

    def run(block: re.Match[str]) -> str:
        if block[1] == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(block[2], names)
            printed.extend(line.rstrip() for line in output.getvalue().splitlines())
            return block[0]
        lines, printed[:] = printed[:], []
        return "\n".join(["```text", *lines, "```"])

    return BLOCK.sub(run, page)


def refresh(path: Path) -> None:
    if "```python" not in (page := path.read_text(encoding="utf-8")):
        return
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        path.write_text(with_output(page), encoding="utf-8")
        for saved in Path(folder).glob("*.png"):
            # A palette makes the file much smaller.
            small = Image.open(saved).convert("RGB").quantize(128)
            small.save(DOCS / "figures" / saved.name, optimize=True)
        os.chdir(DOCS)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    plt.rcParams["savefig.dpi"] = 130
    for each in [Path(name).resolve() for name in sys.argv[1:]] or sorted(DOCS.rglob("*.md")):
        refresh(each)
