"""The plant's peaks against SciPy's stiff solver, on random sites. Usage: accuracy.py [SITES]"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.stiff_reference import peak_errors

if __name__ == "__main__":
    worst, seed, count = [0.0, 0.0, 0.0], 0, int(sys.argv[1]) if sys.argv[1:] else 200
    for _ in range(count):
        errors = None
        while errors is None:  # a site that collapses has no peaks
            seed += 1
            with tempfile.TemporaryDirectory() as folder:
                errors = peak_errors(seed, Path(folder))
        worst = [max(pair) for pair in zip(worst, errors, strict=True)]
        print(f"site {seed}: {max(errors):.3%}", flush=True)
    print(
        f"{count} sites of {seed}. Frequency: {worst[0]:.3%}. Lowest voltage: {worst[1]:.3%}. Highest: {worst[2]:.3%}."
    )
    sys.exit(1 if max(worst) >= 0.01 else 0)
