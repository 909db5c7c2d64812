"""Addresses that were released and have since moved. Programs and pickles still name them."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Each old module, after its parent, and the module that now holds its names.
MOVED = {
    "aid": "core.aid",
    "aid.base": "core.aid.base",
    "aid.checks": "studies.aid_check",
    "aid.ctcrw": "core.aid.ctcrw",
    "aid.gp": "core.aid.gp",
    "aid.likelihood": "core.aid.likelihood",
    "animals": "studies.animals",
    "cleaning": "tags.cleaning",
    "ctds": "questions.ctds",
    "field": "studies",
    "field.analysis": "tags",
    "field.analysis.chain_kernels": "tags.format_1",
    "field.analysis.colony": "tags.colony",
    "field.analysis.fit": "tags.fit",
    "field.analysis.groups": "tags.groups",
    "field.analysis.layout": "tags.format_1",
    "field.analysis.sampling": "tags.format_1",
    "field.animals": "studies.animals",
    "field.cleaning": "tags.cleaning",
    "field.ctds": "questions.ctds",
    "field.pooling": "questions.pooling",
    "field.study": "studies.study",
    "field.trips": "studies.trips",
    "field.trust": "studies.trust",
    "field.trust.verdicts": "studies.trust.verdicts",
    "forces": "core.forces",
    "inference": "core.inference",
    "models": "core.models",
    "paths": "core.paths",
    "pooling": "questions.pooling",
    "posterior": "core.posterior",
    "projection": "_support.projection",
    "splines": "core.splines",
    "study": "studies.study",
    "track": "core.track",
    "trips": "studies.trips",
    "trust": "studies.trust",
}


class Forwarding(ModuleType):
    """Stands at an old address, and looks each name up at the new one."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__":  # tools probe every module for these
            raise AttributeError(name)
        package, _, old = self.__name__.partition(".")
        module = import_module(f"{package}.{MOVED[old]}")
        if name == "__all__" and not hasattr(module, name):
            return [public for public in vars(module) if not public.startswith("_")]
        return getattr(module, name)

    def __reduce__(self) -> tuple[Any, ...]:
        # cloudpickle sends movecore.track along with any function that uses mc and any .track.
        return import_module, (self.__name__,)


def forward_old_addresses(package: str) -> None:
    """Make every old module importable, and an attribute of its parent."""
    for old in MOVED:
        address = f"{package}.{old}"
        parent, _, child = address.rpartition(".")
        sys.modules[address] = Forwarding(address)
        setattr(sys.modules[parent], child, sys.modules[address])
