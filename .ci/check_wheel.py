"""Build the wheel by way of the source archive, check its contents, and run it in a new environment elsewhere."""

import os
import subprocess
import sys
import tempfile
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FOLDERS = {"sqlad": "sqlad", "sql": "sqlad/sql", "udfs": "sqlad/udfs"}


def source_files() -> set[str]:
    """Every file of the library, by the name it should have in the wheel."""
    return {
        f"{installed}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, installed in FOLDERS.items()
        for path in (ROOT / folder).rglob("*")
        if path.is_file() and path.parent.name != "__pycache__" and not path.name.startswith(".")
    }


def check_contents(wheel: Path) -> None:
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = source_files()
    if packed != expected:
        sys.exit(f"The wheel lacks {sorted(expected - packed)} and should not hold {sorted(packed - expected)}.")


def main() -> None:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    with tempfile.TemporaryDirectory() as directory:
        outside = Path(directory)

        def run(program: str, *arguments: str | Path) -> str:
            command = [outside / "env/bin" / program, *arguments]
            result = subprocess.run(command, cwd=outside, env=environment, stdout=subprocess.PIPE, text=True)
            if result.returncode:
                sys.exit(f"{result.stdout}\n{program} failed with status {result.returncode}.")
            return result.stdout

        venv.create(outside / "env", with_pip=True, symlinks=True)
        install = ("install", "-q", "--disable-pip-version-check", "--no-compile", "-c", ROOT / "constraints.txt")
        run("pip", *install, "build")
        run("python", "-m", "build", "--outdir", outside, ROOT)
        (wheel,) = outside.glob("*.whl")
        check_contents(wheel)
        run("pip", *install, wheel)
        demo = run("sqlad", "demo")
        print(run("sqlad", "--version") + demo)
        if "start_time" not in demo or "(0 rows)" in demo:
            sys.exit("The installed demo found no anomalies.")


if __name__ == "__main__":
    main()
