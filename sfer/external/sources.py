"""The Python files that a model is made of."""

import ast
import importlib.util
from contextlib import suppress
from pathlib import Path


def module_file(name: str, folder: Path) -> Path | None:
    """The module of this name beside the deck, if there is one."""
    stem = folder.joinpath(*name.split("."))
    return next((path for path in (stem.with_suffix(".py"), stem / "__init__.py") if name and path.is_file()), None)


def with_local_imports(start: Path, folder: Path) -> list[Path]:
    """A file, and all in `folder` that it imports, directly or not."""
    found = [start]
    for path in found:
        with suppress(SyntaxError, ValueError):
            for node in ast.walk(ast.parse(path.read_bytes())):
                base, names = folder, [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
                if isinstance(node, ast.ImportFrom):
                    base = path.parents[node.level - 1] if node.level else folder
                    names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
                for parts in (name.split(".") for name in names):
                    files = (module_file(".".join(parts[: count + 1]), base) for count in range(len(parts)))
                    found += [file for file in files if file and file not in found]
    return found


def sources_of(module: str, folder: Path) -> list[Path]:
    """Modules beside the deck come first. Of an installed one, only its own file is followed."""
    if beside := module_file(module, folder):
        return with_local_imports(beside, folder)
    if (spec := importlib.util.find_spec(module)) is None:
        raise ModuleNotFoundError(f"there is no module '{module}' beside the deck or installed")
    return [Path(spec.origin)] if spec.origin and Path(spec.origin).is_file() else []
