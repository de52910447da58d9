import ast
import re
import subprocess
import sys

from support import ROOT


def test_every_public_name_exists():
    import cachopt as package
    from cachopt import model, operators, optimizers, report, study

    for module in (package, model, operators, optimizers, report, study):
        assert all(getattr(module, name) for name in module.__all__)


def test_the_public_packages_need_no_import_of_their_own():
    code = (
        "import cachopt as c; c.model.Sites, c.operators.FlipMutation, c.optimizers.PaperGA, "
        "c.report.write_result, c.study.Case, c.testing.check_operator, c.Simulation, c.SiteChange"
    )
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


# Hooks of pymoo and methods of named tuples, whose underscores do not mean private.
LIBRARY_NAMES = {
    *("_do", "_evaluate", "_infill", "_advance", "_initialize_infill", "_setup", "_set_optimum"),
    *("_asdict", "_replace", "_fields", "_exit"),
}


def private_names(tree):
    """The private names that a module uses, and those that it defines."""
    used, defined = set(), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            is_own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) in ("self", "cls")
            (defined if is_own else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("cachopt"):
            used.update(alias.name for alias in node.names)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
    return {name for name in used if re.match("_[^_]", name)}, defined


def test_no_module_uses_the_private_members_of_another():
    foreign = {}
    for path in (ROOT / "cachopt").rglob("*.py"):
        used, defined = private_names(ast.parse(path.read_text(encoding="utf-8")))
        if names := used - defined - LIBRARY_NAMES:
            foreign[path.name] = names
    assert foreign == {}
    assert private_names(ast.parse("search._ledger.complete = True")) == ({"_ledger"}, set())
