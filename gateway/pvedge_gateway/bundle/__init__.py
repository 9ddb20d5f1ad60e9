"""From a site and a model to what a device runs: config.json, scaling, parts and linking."""

from typing import Any


def __getattr__(name: str) -> Any:
    """Offers two public names of `folder`, which loads the compilers that `scan` and `probe` do not need."""
    if name not in ("write_bundle", "precompile"):
        raise AttributeError(name)
    from pvedge_gateway.bundle import folder

    return getattr(folder, name)
