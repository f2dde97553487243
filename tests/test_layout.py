import ast
from pathlib import Path

import alcmodel as am

PACKAGE = Path(am.__file__).parent
LAYERS = (
    *("data", "intake", "surveys", "burden", "model", "sampling", "results", "validation"),
    *("sensitivity", "report", "examples", "study", "pipeline", "standalone", "cli", "__main__"),
)


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_flow_one_way():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports(path):
            library, used, *_ = (*name.split("."), None)
            if library == "alcmodel":
                assert LAYERS.index(used) <= LAYERS.index(layer), f"{path} imports {name}"
            if library in ("pymc", "pytensor"):
                assert LAYERS.index(layer) >= LAYERS.index("model"), f"{path} imports {name}"


def test_every_public_name_resolves():
    assert all(getattr(am, name) is not None for name in am.__all__)
