"""Import a user's modules from their text, as it was read at one moment.

Each snapshot becomes a package with a name of its own. So an edited module is never taken for its earlier self, and a
user's `utils.py` is seen by the modules beside it and by nothing else in the process.
"""

import builtins
import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, NamedTuple

from relaycore.support.syntax import digest, with_parents


class Source(NamedTuple):
    """`module` is the dotted name by which the modules beside it import it."""

    module: str
    path: str
    text: str

    @property
    def package(self) -> str:
        """Where its relative imports begin."""
        return self.module if self.path.endswith("__init__.py") else self.module.rpartition(".")[0]


def import_from_snapshot(sources: tuple[Source, ...]) -> ModuleType:
    """The first of these modules, which may import the others. Each runs once in a process."""
    root = _root(sources)
    if not any(isinstance(finder, _Importer) and finder.root == root for finder in sys.meta_path):
        sys.meta_path.insert(0, _Importer(root, sources))
    return import_module(f"{root}.{sources[0].module}")


def forget_snapshot(sources: tuple[Source, ...]) -> None:
    """Its modules will run again at their next import."""
    root = _root(sources)
    for name in [name for name in list(sys.modules) if name.partition(".")[0] == root]:
        sys.modules.pop(name, None)


def _root(sources: tuple[Source, ...]) -> str:
    return f"_user_code_{digest(sources)}"


class _Importer(MetaPathFinder, Loader):
    """Serves one snapshot as the package `root`. A folder with no `__init__.py` is an empty package."""

    def __init__(self, root: str, sources: tuple[Source, ...]) -> None:
        self.root = root
        self.sources = {f"{root}.{source.module}": source for source in sources}
        self.names = {name for module in self.sources for name in with_parents(module)}

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        if name not in self.names:
            return None
        source = self.sources.get(name)
        return ModuleSpec(name, self, is_package=source is None or source.package == source.module)

    def exec_module(self, module: ModuleType) -> None:
        if source := self.sources.get(module.__name__):
            module.__file__ = source.path
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        """The `import` statement in a user's module: it looks in the snapshot first."""
        top = f"{self.root}.{name.partition('.')[0]}"
        if level or top not in self.names:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.root}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[top]
