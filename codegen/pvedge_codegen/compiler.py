"""Where callers of `write_bundle` have found `compile_model` since the first release."""

from pvedge_codegen.fixed_point.compiler import compile_model

__all__ = ["compile_model"]
