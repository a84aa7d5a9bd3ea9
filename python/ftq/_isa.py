"""Which instruction set the kernels use."""

from . import _native


def isa() -> str:
    """The ISA in use: the fastest, unless `set_isa` or the variable FTQ_ISA chose another."""
    return _native.isa()


def set_isa(name: str) -> None:
    """Pick one of `supported_isas()` for the whole process."""
    _native.set_isa(name)


def supported_isas() -> list[str]:
    """The ISAs that this CPU can run, from "scalar" to the fastest."""
    names: list[str] = []
    while name := _native.supported_isa(len(names)):
        names.append(name)
    return names
