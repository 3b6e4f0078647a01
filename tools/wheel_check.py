"""Check with `pip download` that every dependency has a wheel, so that no user needs a compiler.

python run.py wheel-check            every dependency, then those for development
python run.py wheel-check wntr       only the packages named, without their own dependencies

pip judges the markers of indirect dependencies by this machine, so it misses the few that only
another system needs.
"""

import itertools
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]
PYTHONS = ("3.11", "3.12", "3.13", "3.14")
# Each as Python's sys.platform and platform.machine() name it.
PLATFORMS = (
    ("win32", "AMD64"),
    ("win32", "ARM64"),
    ("darwin", "arm64"),
    ("darwin", "x86_64"),
    ("linux", "x86_64"),
    ("linux", "aarch64"),
)


def wheel_tags(system: str, machine: str) -> list[str]:
    if system == "win32":
        return [f"win_{machine.lower()}"]
    if system == "darwin":
        return [f"macosx_15_0_{machine}"]
    glibc = [f"manylinux_2_{minor}_{machine}" for minor in range(35, 16, -1)]
    return [*glibc, f"manylinux2014_{machine}"]


def required(group: str, python: str, system: str, machine: str) -> list[str]:
    """What pyproject.toml asks for on that platform. `group` is "run" or the name of an extra."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    groups = {"run": project["dependencies"], **project["optional-dependencies"]}
    environment = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    found = []
    for wanted in map(Requirement, groups[group]):
        if wanted.name == project["name"]:
            for extra in wanted.extras:
                found += required(extra, python, system, machine)
        elif wanted.marker is None or wanted.marker.evaluate(environment):
            found.append(f"{wanted.name}{wanted.specifier}")
    return found


def without_wheels(wanted: list[str], command: list[str]) -> list[str]:
    """pip stops at the first package that it cannot find, so it is asked again without that."""
    if not wanted:
        return []
    done = subprocess.run([*command, *wanted], capture_output=True, text=True)
    if done.returncode == 0:
        return []
    if not re.search("No matching distribution|ResolutionImpossible", done.stderr):
        sys.exit(done.stderr)
    if len(wanted) == 1:
        return wanted
    for one in wanted:
        if re.search(rf"No matching distribution found for {Requirement(one).name}\b", done.stderr):
            return [one, *without_wheels([other for other in wanted if other != one], command)]
    missing = [one for one in wanted if without_wheels([one], command)]
    return missing or ["no versions that fit together"]


def main(named: list[str]) -> None:
    for (system, machine), python in itertools.product(PLATFORMS, PYTHONS):
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", folder]
            command += ["--only-binary", ":all:", "--python-version", python]
            command += [f"--platform={tag}" for tag in wheel_tags(system, machine)]
            if named:
                missing = {"named": without_wheels(named, [*command, "--no-deps"])}
            else:
                missing = {
                    group: without_wheels(required(group, python, system, machine), command)
                    for group in ("run", "dev")
                }
        verdicts = (
            f"{group}: {'no wheel for ' + ', '.join(names) if names else 'ok'}"
            for group, names in missing.items()
        )
        print(f"{system:7}{machine:8}{python}  {'; '.join(verdicts)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
