"""Install into empty environments outside the checkout, and run every example of the manual.

The wheel gets the oldest dependencies that pyproject.toml allows, and the git URL the newest.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path
from urllib.parse import urlsplit

ROOT = Path(__file__).resolve().parents[1]


def oldest() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dask"]
    return [re.sub(r">=([\d.]+)[^;]*", r"==\1", requirement, count=1) for requirement in wanted]


def check(route: str, folder: Path) -> None:
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")

    def run(program: str, *arguments: object) -> None:
        words = [scripts / program, *map(str, arguments)]
        subprocess.run(words, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    if route == "wheel":
        run("pip", "wheel", "--no-deps", ROOT)
        run(
            "pip",
            "install",
            "--only-binary",
            ":all:",
            f"{next(folder.glob('*.whl'))}[all]",
            *oldest(),
        )
    else:
        run("pip", "install", f"wdsrel[all] @ git+file://localhost{urlsplit(ROOT.as_uri()).path}")
    run("wdsrel", "--version")
    run("python", ROOT / "tools/examples.py", ROOT / "README.md", *ROOT.glob("docs/*.md"))
    print(f"{route}: every example ran", flush=True)


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["wheel", "git"]:
        with tempfile.TemporaryDirectory() as scratch:
            check(chosen, Path(scratch))
