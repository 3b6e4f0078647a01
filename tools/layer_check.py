"""Hold the layers of pyproject.toml. import-linter cannot be run with `python -m` itself."""

from importlinter.cli import lint_imports_command

if __name__ == "__main__":
    lint_imports_command(["--no-cache"])
