"""The name under which the notebooks of release 0.2.0 import the modules of `relaycore._frozen`."""

import sys
from importlib import import_module
from pkgutil import iter_modules

from relaycore import _frozen

for _found in iter_modules(_frozen.__path__):
    _module = import_module(f"{_frozen.__name__}.{_found.name}")
    globals()[_found.name] = _module
    sys.modules[f"{__name__}.{_found.name}"] = _module
