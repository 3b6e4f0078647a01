"""Run the `sh` and `python` examples of Markdown pages in a scratch copy of networks/.

python examples.py PAGE...
"""

import contextlib
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

from wdsrel.cli.main import main

ROOT = Path(__file__).resolve().parents[1]


def examples(page: Path) -> list[tuple[str, str]]:
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def run_examples(page: Path, folder: Path) -> None:
    shutil.copytree(ROOT / "networks", folder / "networks")
    names: dict = {}
    blocks = examples(page)
    with contextlib.chdir(folder):
        for language, code in blocks:
            if language == "python":
                exec(code, names)
                continue
            for line in code.splitlines():
                if status := main(shlex.split(re.sub(r"^(wdsrel|python run\.py) ", "", line))):
                    sys.exit(f"{page.name}: exit status {status} from: {line}")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            run_examples(Path(name), Path(scratch))
