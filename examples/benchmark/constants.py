"""How much the results depend on the hyperprior's constants. It takes about five minutes.

Each constant in turn goes to both ends of its range, on three problems of each family of fields.py in 2D,
and of the scan in 3D. The constants are private: this program is for those who work on the method.
"""

from unittest.mock import patch

import fields
import numpy as np

from femcauchy.gp import hyperprior

RANGES = {
    "TILT": (0.05, 0.3),
    "_PATCH_SHAPE": (0.2, 1.0),
    "_OWN_SHAPE": (1.0, 4.0),
    "_MEASURED_SHAPE": (0.05, 0.3),
    "_FIELD_DEVIATION": (2.0, 4.0),
    "_FIELD_REACH": (1.0, 4.0),
    "_USUAL_NOISE": (0.01, 0.1),
}


def scores() -> np.ndarray:
    """(families, draws, 3) as in fields.py."""
    plane = [own for own in fields.FAMILIES if own not in fields.IN_3D]
    coarse = [fields.scores(family, 3, size=0.22, degree=5) for family in plane]
    return np.array([*coarse, fields.scores(fields.scanned_plate, 3)])


def main() -> None:
    usual = scores()
    print(f"As they are, {usual[..., 1].mean():.0%} lie within 2 std.\n")
    print("| Constant | Value | Range | The most that a family's error changes | Within 2 std |")
    print("|---|---:|---|---:|---|")
    for name, ends in RANGES.items():
        found = []
        for value in ends:
            with patch.object(hyperprior, name, value):
                found.append(scores())
        change = np.abs(np.exp([np.log(own / usual)[..., 0].mean(axis=1) for own in found]) - 1).max()
        covered = ", ".join(f"{own[..., 1].mean():.0%}" for own in found)
        value = getattr(hyperprior, name)
        print(f"| {name} | {value:g} | {ends[0]:g} to {ends[1]:g} | {change:.0%} | {covered} |", flush=True)


if __name__ == "__main__":
    main()
