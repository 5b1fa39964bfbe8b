"""Gives each of a user's files its own neighbours, so that two folders may each have a net.py."""

from __future__ import annotations

import contextlib
import pkgutil
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

OUR_PACKAGES = ("jaspa_env", "policies")  # A user's train.py does hide our `train`.


def _holds_libraries(folder: str) -> bool:
    return not {"site-packages", "dist-packages"}.isdisjoint(Path(folder).parts)


def _is_installed(name: str) -> bool:
    if name in sys.stdlib_module_names or name in OUR_PACKAGES:
        return True
    found = PathFinder.find_spec(name, list(filter(_holds_libraries, sys.path)))
    return name != "train" and found is not None and found.origin is not None


def _found_in(name: str, folders: Iterable[str]) -> bool:
    """Whether the top-level module `name` was imported from one of the folders."""
    spec = getattr(sys.modules.get(name), "__spec__", None)
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin)
    return bool(place) and Path(str(place)).parent.resolve() in (Path(folder).resolve() for folder in folders)


class Neighbours:
    """The modules that a file imports from its folder, or from one that it adds to `sys.path`.

    They are in `sys.modules` only inside `importable`, and under their plain names, which a pickled model needs. They
    hide no installed package. A module that the program itself has imported from the same folder is shared with it.
    """

    def __init__(self, folder: Path, imported: Iterable[str]) -> None:
        """`imported` has the top-level names that the file is known to import. A package may lack an __init__.py."""
        self._folder, self._path = str(folder), [str(folder)]
        beside = {module.name for module in pkgutil.iter_modules([self._folder])}.union(imported)
        self._names = {name for name in beside if not _is_installed(name)}
        self._modules: dict[str, ModuleType] = {}
        self._sought: list[str] = []

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        """Python asks this first, for each module that it has not loaded yet."""
        self._sought.append(name)
        spec = PathFinder.find_spec(name, [self._folder, *sys.path]) if name in self._names else None
        if spec and spec.submodule_search_locations:  # Else a package with no __init__.py would follow `sys.path`.
            spec.submodule_search_locations = list(spec.submodule_search_locations)
        return spec

    def _namesakes(self) -> list[str]:
        """The loaded modules that are in the way of the neighbours."""
        names = [name for name in self._names & sys.modules.keys() if not _found_in(name, [self._folder])]
        if packages := tuple(f"{name}." for name in names if Path(self._folder, name).is_dir()):
            names += [name for name in sys.modules if name.startswith(packages)]
        return [*{*names, *(self._modules.keys() & sys.modules.keys())}]

    def _take_back(self) -> None:
        """Move the neighbours out of `sys.modules`, with those that have just been imported."""
        names = {*self._modules, *(name for name in self._sought if "." not in name and _found_in(name, self._path))}
        names |= {name for name in self._sought if name.partition(".")[0] in names}
        self._modules, self._sought = {name: sys.modules.pop(name) for name in names if name in sys.modules}, []

    @contextlib.contextmanager
    def importable(self) -> Iterator[None]:
        if self in sys.meta_path:
            yield
            return
        hidden, before = {name: sys.modules.pop(name) for name in self._namesakes()}, sys.path.copy()
        sys.modules.update(self._modules)
        sys.path += self._path
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            known = {*before, *self._path}
            added = [str(entry) for entry in sys.path if entry not in known]
            self._path += [entry for entry in added if not _holds_libraries(entry)]
            self._take_back()
            sys.modules.update(hidden)
            sys.path[:] = before + [entry for entry in added if _holds_libraries(entry)]
