"""Running a user's .py file for the policy that it defines."""

import ast
import hashlib
import os
import sys
from pathlib import Path
from types import ModuleType

_INSTALLED = {"site-packages", "dist-packages"}


def import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise ValueError(f"policy file {str(path)!r} does not exist")
    file, source = path.resolve(), path.read_bytes()
    # An edited file is run again, and so is a copy elsewhere, which may read its own folder.
    name = f"ctsp_policy_{hashlib.sha256(os.fsencode(file) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        _check_sibling_modules(path)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(file)
        if str(file.parent) not in sys.path:
            sys.path.append(str(file.parent))  # It may import the files beside it, as a script may.
        try:
            exec(compile(source, file, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise ValueError(
                f"policy file {str(path)!r} failed with {type(error).__name__}: {error}"
            ) from error
    return sys.modules[name]


def only_policy(module: ModuleType, source: str) -> type:
    classes = {
        value
        for value in vars(module).values()
        if isinstance(value, type) and value.__module__ == module.__name__ and hasattr(value, "act")
    }
    if len(classes) != 1:
        found = ", ".join(sorted(each.__name__ for each in classes)) or "none"
        raise ValueError(
            f"policy file {source!r} must define one class with an act method (found: {found}), "
            f"or be followed by the class, as in {source}:Name"
        )
    return classes.pop()


def _check_sibling_modules(path: Path) -> None:
    """Refuse a file that would get another folder's module, and so play as another policy."""
    unread, seen = [path], set[str]()
    while unread:
        names = _imports_of(unread.pop()) - seen
        seen |= names
        for name in sorted(names):
            if own := _module_file(name, path.resolve().parent):
                loaded = getattr(sys.modules.get(name), "__file__", None)
                on_path = filter(None, (_module_file(name, Path(entry)) for entry in sys.path))
                taken = Path(loaded).resolve() if loaded else next(on_path, own)
                if taken == own:
                    unread.append(own)
                elif _INSTALLED.isdisjoint(taken.parts):
                    raise ValueError(
                        f"policy file {str(path)!r} imports {name}, which here would be {taken} "
                        f"and not {own}; rename one of them"
                    )


def _imports_of(file: Path) -> set[str]:
    """The absolute names that it imports anywhere, apart from Python's and our own."""
    try:
        tree = ast.parse(file.read_bytes())
    except (SyntaxError, ValueError):  # Running it will say so.
        return set()
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.update([node.module], (f"{node.module}.{each.name}" for each in node.names))
    known = {"ctsp_env", "ctsp_agents", "ctsp_baselines", *sys.stdlib_module_names}
    return {name for name in names if name.partition(".")[0] not in known}


def _module_file(name: str, folder: Path) -> Path | None:
    stem = folder.joinpath(*name.split("."))
    files = stem / "__init__.py", stem.with_suffix(".py")
    return next((file.resolve() for file in files if os.path.isfile(file)), None)
