"""Freeform lenses and mirrors for a prescribed light. Only the names listed here are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fem_freeform.design.file import read_design
    from fem_freeform.design.schema import Design, Optic, Region, Solver, Source, Target
    from fem_freeform.errors import DesignError, SolverError
    from fem_freeform.pipeline.result import Result, load
    from fem_freeform.pipeline.run import solve
    from fem_freeform.pipeline.transport import Map, transport
    from fem_freeform.tracing.conditions import Conditions
    from fem_freeform.tracing.figures import Trace

__all__ = [
    "Conditions",
    "Design",
    "DesignError",
    "Map",
    "Optic",
    "Region",
    "Result",
    "Solver",
    "SolverError",
    "Source",
    "Target",
    "Trace",
    "load",
    "read_design",
    "solve",
    "transport",
]

# Imported on first use, lightest first, so that the command answers `--help` and typing errors at once.
_HOMES = (
    "errors",
    "design.schema",
    "design.file",
    "tracing.conditions",
    "pipeline.transport",
    "pipeline.result",
    "pipeline.run",
)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("fem-freeform")
    for home in _HOMES if name in __all__ else ():
        module = import_module(f"{__name__}.{home}")
        if hasattr(module, name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
