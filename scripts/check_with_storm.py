#!/usr/bin/env python3
"""Shows that Storm gets srn's numbers from its JANI and PRISM exports.

    pip install stormpy
    scripts/check_with_storm.py target/release/srn examples/*.srn

The exit status is 1 if a number differs, or if none could be compared.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import stormpy

# Storm's own methods stop at about 1e-6, and some of them in absolute terms.
RELATIVE = 1e-4
ABSOLUTE = 1e-9


def properties(path: Path) -> Iterator[tuple[str, Any, Any]]:
    """The name of each property of an export, with the model to check it on."""
    if path.suffix == ".jani":
        description, found = stormpy.parse_jani_model(str(path))
    else:
        description = stormpy.parse_prism_program(str(path), prism_compatibility=True)
        lines = re.findall(r"^//\? (.*)$", path.read_text(encoding="utf-8"), re.MULTILINE)
        found = stormpy.parse_properties(";".join(lines), description) if lines else []
    for one in found:
        yield one.get_name(), description, one


def plain(name: str) -> str:
    """Without what the other languages allow in no name."""
    return re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")


def storm_value(description: Any, wanted: Any) -> float:
    model = stormpy.build_model(description, [wanted])
    result = stormpy.model_checking(model, wanted, only_initial_states=True)
    if result is None:
        raise RuntimeError("it has no method")
    return float(result.get_value(model.initial_states[0]))


def compare(binary: str, model: str, folder: Path) -> Iterator[bool]:
    solved = subprocess.run([binary, "solve", model, "--format", "json"], capture_output=True, text=True, check=False)
    ours = {plain(measure["name"]): float(measure["value"]) for measure in json.loads(solved.stdout)["measures"]}
    for form in ("jani", "prism"):
        path = folder / f"model.{form}"
        if subprocess.run(
            [binary, "export", model, "--to", form, "-o", path], capture_output=True, check=False
        ).returncode:
            print(f"{model} {form}: not expressible")
            continue
        for name, description, wanted in properties(path):
            try:
                theirs = storm_value(description, wanted)
            except RuntimeError as why:
                print(f"{model} {form} {name}: Storm cannot check it: {why}")
                continue
            agrees = math.isclose(theirs, ours[plain(name)], rel_tol=RELATIVE, abs_tol=ABSOLUTE)
            print(
                f"{model} {form} {name}: srn {ours[plain(name)]:.8g}, Storm {theirs:.8g}{'' if agrees else '  DIFFERS'}"
            )
            yield agrees


def main(arguments: list[str]) -> int:
    if len(arguments) < 2:
        print(__doc__, file=sys.stderr)
        return 2
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [agrees for model in arguments[1:] for agrees in compare(arguments[0], model, Path(folder))]
    print(f"{sum(outcomes)} of {len(outcomes)} agree")
    return 0 if outcomes and all(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
