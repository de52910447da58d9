"""Noticing that a module in this process is no longer what its file says."""

import ast
import inspect
import sys
from collections import Counter
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from types import FunctionType, ModuleType

from cachopt.workers.code.dependencies import Module
from cachopt.workers.code.modules import compiled, nested_code


def drifted_names(name: str, module: Module) -> list[str]:
    """The functions and constants of an imported module that differ from those in its file."""
    imported, file = sys.modules.get(name), module.place.file
    # Another loader, such as a test runner's, may change the code on purpose.
    if imported is None or not file or type(imported.__loader__) is not SourceFileLoader:
        return []
    if (code := compiled(module.content, file)) is None:
        return []
    on_disk = set(nested_code(code))
    functions = [
        function.__qualname__
        for function in _functions(imported)
        if function.__code__.co_filename == file and function.__code__ not in on_disk
    ]
    constants = [
        constant
        for constant, text in _constants(module.content).items()
        if repr(vars(imported).get(constant)) != text
    ]
    return functions + constants


def _functions(module: ModuleType) -> Iterator[FunctionType]:
    for member in list(vars(module).values()):
        candidates = vars(member).values() if inspect.isclass(member) else [member]
        yield from filter(inspect.isfunction, candidates)


def _constants(source: bytes) -> dict[str, str]:
    """The repr of each number or text that the module sets once, at its top level."""
    tree = ast.parse(source)
    times_set = Counter(
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load)
    )
    constants = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], ast.Constant(value)) | ast.AnnAssign(
                ast.Name(name), _, ast.Constant(value)
            ) if times_set[name] == 1:
                constants[name] = repr(value)
    return constants
