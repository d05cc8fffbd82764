"""Which package may import which."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FORBIDDEN = {
    "pas_env": {"baselines", "agents", "pas_lab", "torch", "torch_geometric", "stable_baselines3", "sb3_contrib"},
    "baselines": {"agents", "pas_lab", "torch"},
    "agents": {"baselines", "pas_lab"},
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_down(package):
    sources = list((ROOT / package).rglob("*.py"))
    assert sources
    assert [(path, name) for path in sources for name in imported_by(path) if name in FORBIDDEN[package]] == []


def test_help_imports_nothing_heavy():
    modules = modules_after("from pas_lab.cli import main\ntry: main(['--help'])\nexcept SystemExit: pass")
    assert "pas_lab.cli" in modules
    assert not modules & {"numpy", "numba", "ortools", "torch", "scipy", "matplotlib"}


def test_the_policy_solves_without_torch():
    modules = modules_after("import pas_lab; pas_lab.solve('stations-1', 'gnn')")
    assert "agents.policy" in modules
    assert not modules & {"torch", "ortools"}
