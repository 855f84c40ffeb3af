"""Real FMUs, built from C: the tutorial's law, for FMI 2 and 3."""

import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

import fmpy
import pytest

from . import DATA

HEADERS = Path(fmpy.__file__).with_name("c-code")
# In the order of their references in the C file: name, causality, start.
SHARING = [
    ("gain", "parameter", 0.3),
    ("averaging", "parameter", 5.0),
    ("fails_at", "parameter", 1e9),
    ("measured_p_gen", "parameter", 0.0),
    *((name, "input", 0.0) for name in ("omega", "mean_effort", "node_damping", "node_p_min", "node_p_max")),
    ("p_gen", "output", None),
    ("send_effort", "output", None),
]
FLAG, ARRAY, TOTAL = len(SHARING), len(SHARING) + 1, len(SHARING) + 5  # the references of the rest


def build_library(version, folder):
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    library = folder / f"sharing{version}.so"
    flags = ["-shared", "-fPIC", "-ffp-contract=off", f"-DFMI={version}", f"-I{HEADERS}"]
    with TemporaryDirectory() as scratch:
        # FMI has an FMU export every function, used or not.
        names = {
            name for name in dir(fmpy.fmi3.FMU3Slave if version == 3 else fmpy.fmi2.FMU2Slave) if name[:3] == "fmi"
        }
        rest = Path(scratch, "rest.c")
        rest.write_text("".join(f"__attribute__((weak)) int {name}(void) {{ return 3; }}\n" for name in sorted(names)))
        subprocess.run(["cc", *flags, DATA / "sharing_fmu.c", rest, "-o", library], check=True, timeout=120)
    return library


def description(version, names=None, kind="CoSimulation", flags="", array=None):
    """`names` renames variables. `array` names an input of four entries, whose sum is the output `trace_total`."""
    rows = [((names or {}).get(name, name), *rest, "Real", n) for n, (name, *rest) in enumerate(SHARING)]
    rows.append(("node_has_cost", "input", "false", "Boolean", FLAG))
    if array:
        entries = [array] if version == 3 else [f"{array}[{n}]" for n in range(1, 5)]
        rows += [(name, "input", 0, "Real", ARRAY + n) for n, name in enumerate(entries)]
        rows.append(("trace_total", "output", None, "Real", TOTAL))
    variables = []
    for name, causality, start, form, reference in rows:
        keys = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        keys += ' variability="fixed"' if causality == "parameter" else ' variability="discrete"'
        value = "" if start is None else f' start="{start}"' + ' min="0"' * (name == "gain")
        if version == 3:
            form, size = form.replace("Real", "Float64"), '<Dimension start="4"/>' * (name == array)
            variables.append(f"<{form} {keys}{value}>{size}</{form}>")
        else:
            variables.append(f"<ScalarVariable {keys}><{form}{value}/></ScalarVariable>")
    outputs = [(index, row[-1]) for index, row in enumerate(rows, 1) if row[1] == "output"]
    if version == 3:
        structure = "".join(
            f'<{tag} valueReference="{n}"/>' for tag in ("Output", "InitialUnknown") for _, n in outputs
        )
    else:
        unknowns = "".join(f'<Unknown index="{index}"/>' for index, _ in outputs)
        structure = f"<Outputs>{unknowns}</Outputs><InitialUnknowns>{unknowns}</InitialUnknowns>"
    token = "instantiationToken" if version == 3 else "guid"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="sharing" {token}="sharing">'
        f'<{kind} modelIdentifier="sharing" {flags}/><ModelVariables>{"".join(variables)}</ModelVariables>'
        f"<ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
    )


def write_fmu(file, library, platform=None, code=None, **keys):
    version = int(library.stem[-1])
    platform = platform or (fmpy.platform_tuple if version == 3 else fmpy.platform)
    with ZipFile(file, "w") as archive:
        archive.writestr("modelDescription.xml", description(version, **keys))
        archive.writestr(f"binaries/{platform}/sharing{fmpy.sharedLibraryExtension}", code or library.read_bytes())
    return str(file)
