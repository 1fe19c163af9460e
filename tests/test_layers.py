"""Imports go only downward in the table of docs/architecture.md."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_imports_go_downward():
    table = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("\n## ")[0]
    rows = [
        re.findall(r"`(\w+)(?:/|\.py)`", line.split("|")[1])
        for line in table.splitlines()
        if line[:3] == "| `"
    ]
    level = {part: number for number, row in enumerate(rows) for part in row}
    upward = []
    for path in (ROOT / "femcauchy").rglob("*.py"):
        part = path.relative_to(ROOT / "femcauchy").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if part[0] != "_" else ():
            imported = isinstance(node, ast.ImportFrom) and re.match(r"femcauchy\.(\w+)", node.module or "")
            if imported and level[imported[1]] < level[part]:
                upward.append((path.name, node.module))
    assert len(level) > 15 and upward == []
