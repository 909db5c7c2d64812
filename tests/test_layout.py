"""The shape of the package, which the README promises."""

import ast
from collections import Counter
from importlib import import_module
from pathlib import Path

import pytest

import movecore as mc
from movecore._moved import MOVED

PACKAGE = Path(mc.__file__).parent
MODULES = sorted(PACKAGE.rglob("*.py"))


def lines_of_code(path):
    """Count the lines that are not docstrings, comments or blank."""
    source = path.read_text(encoding="utf-8")
    lines = dict(enumerate(source.splitlines(), 1))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            for number in range(node.lineno, node.end_lineno + 1):
                del lines[number]
    return sum(line.strip()[:1] not in ("", "#") for line in lines.values())


def repeated(names):
    return [name for name, n in Counter(names).items() if n > 1]


def test_the_core_is_compact():
    assert sum(map(lines_of_code, (PACKAGE / "core").rglob("*.py"))) < 3600
    assert len([path for path in PACKAGE.iterdir() if path.name != "__pycache__"]) <= 12


def test_no_two_modules_share_a_name():
    names = [path.parent.name if path.stem == "__init__" else path.stem for path in MODULES]
    assert not repeated(names)


def test_no_two_classes_share_a_name():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in MODULES]
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    assert not repeated(classes)


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_gives_the_names_of_its_successor(old):
    before, now = import_module(f"movecore.{old}"), import_module(f"movecore.{MOVED[old]}")
    for name in before.__all__:
        if f"{old}.{name}" not in MOVED:
            assert getattr(before, name) is getattr(now, name)
