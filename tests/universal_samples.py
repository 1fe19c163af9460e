"""Small Universal Files."""

import struct

import numpy as np


def dataset(number, *lines):
    return "\n".join(["    -1", f"{number:6}", *lines, "    -1\n"]).encode()


def function(
    node,
    values,
    kind=12,
    quantity=15,
    unit="Pa",
    direction=0,
    reference=0,
    step=100,
    binary=False,
    per=(0, "NONE"),
    entity="NONE",
):
    is_complex = np.iscomplexobj(values)
    numbers = np.array(values, complex).view(float) if is_complex else np.array(values, float)
    axes = [(17, "s") if kind == 1 else (18, "Hz"), (quantity, unit), per, (0, "NONE")]
    head = [
        *["NONE"] * 5,
        f"{kind:5}{0:10}{0:5}{0:10} {'NONE':10}{node:10}{direction:4} {entity:10}{reference:10}{0:4}",
        f"{5 if is_complex else 2:10}{len(values):10}{1:10}{0:13.5E}{step:13.5E}{0:13.5E}",
        *(f"{code:10}{0:5}{0:5}{0:5} {'NONE':20} {label:20}" for code, label in axes),
    ]
    if binary:
        start = f"    -1\n    58b{1:6}{2:6}{11:12}{4 * len(numbers):12}{0:6}{0:6}{0:12}{0:12}\n"
        return (
            (start + "\n".join(head) + "\n").encode()
            + struct.pack(f"<{len(numbers)}f", *numbers)
            + b"    -1\n"
        )
    rows = ["".join(f"{number:13.5E}" for number in numbers[i : i + 6]) for i in range(0, len(numbers), 6)]
    return dataset(58, *head, *rows)


def nodes(system=0):
    return dataset(15, *(f"{n:10}{0:10}{system:10}{8:10}{n:13.5E}{0:13.5E}{0:13.5E}" for n in (7, 8)))
