"""Run each library's example in a virtual environment built for it.

The libraries' requirements conflict, so there are three environments, of about 2 GB each with a
CPU build of torch and several times that with CUDA. They are kept in --folder, and a later run
reuses them.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent
# For each environment: its examples, and the versions that docs/integrations.md reports.
ENVIRONMENTS = {
    "common": (
        ["sb3", "supersuit", "torchrl", "skrl", "tianshou"],
        "stable-baselines3==2.9.2 sb3-contrib==2.9.2 supersuit==3.11.0 torchrl==0.15.0 "
        "skrl==2.1.1 tianshou==2.1.0",
    ),
    "rllib": (["rllib", "benchmarl"], "ray[rllib]==2.61.0 benchmarl==1.5.2 torchrl==0.11.1"),
    "agilerl": (["agilerl"], "agilerl==2.58.0 peft==0.22.0"),
}
LIBRARIES = [library for libraries, _ in ENVIRONMENTS.values() for library in libraries]
OFFLINE = {"WANDB_MODE": "disabled", "HF_HUB_OFFLINE": "1", "HF_HUB_DISABLE_TELEMETRY": "1"}


def build(folder, requirements, pins):
    """Make or update an environment, and return its Python."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", *pins]
    if pins:
        subprocess.run(install, check=True)
    subprocess.run([*install, "--editable", EXAMPLES.parent, *requirements.split()], check=True)
    return python


def passes(python, library, full):
    with tempfile.TemporaryDirectory() as scratch:
        command = [python, EXAMPLES / f"with_{library}.py", *(["--full"] if full else [])]
        return subprocess.run(command, cwd=scratch, env=os.environ | OFFLINE).returncode == 0


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", nargs="*", help=f"of {', '.join(LIBRARIES)}; all by default")
    parser.add_argument("--folder", type=Path, default=Path.home() / ".cache" / "ctsp-examples")
    parser.add_argument("--full", action="store_true", help="train until they beat hyper")
    parser.add_argument(
        "--pin",
        action="append",
        default=[],
        metavar="REQUIREMENT",
        help="install this first and keep it, such as a CPU build of torch; can be repeated",
    )
    arguments = parser.parse_args()
    wanted = set(arguments.libraries or LIBRARIES)
    if unknown := wanted - set(LIBRARIES):
        parser.error(f"there is no example for {', '.join(sorted(unknown))}")

    results = {}
    for name, (libraries, requirements) in ENVIRONMENTS.items():
        if chosen := [library for library in libraries if library in wanted]:
            try:
                python = build(arguments.folder.resolve() / name, requirements, arguments.pin)
            except subprocess.CalledProcessError:
                results.update(dict.fromkeys(chosen, "could not be installed"))
                continue
            for library in chosen:
                results[library] = "passed" if passes(python, library, arguments.full) else "failed"
    for library, result in results.items():
        print(f"{library:10} {result}")
    return set(results.values()) != {"passed"}


if __name__ == "__main__":
    sys.exit(main())
