"""Which speed tricks are on. A trick rests on parts of Numba or LLVM that a release may change.

Each is checked at import, and is off if a part that it needs is missing. The kernels then compile
in Numba's usual way, and give the same bits more slowly. `CTSP_DISABLE_TRICKS=all`, or names joined
by commas, turns tricks off by hand. docs/speed.md has the measurements of what each one gains.
"""

import logging
import os
import pkgutil
from collections.abc import Callable

import numba
from llvmlite import binding

SWITCH = "CTSP_DISABLE_TRICKS"
# Under NUMBA_DISABLE_JIT=1 the kernels run as plain Python, for a debugger.
INTERPRETED = bool(numba.config.DISABLE_JIT)

_MASKED_LOAD = """
declare <8 x double> @llvm.masked.load.v8f64.p0(ptr, i32, <8 x i1>, <8 x double>)
define <8 x double> @probe(ptr %at, <8 x i1> %mask, <8 x double> %rest) {
  %x = call <8 x double> @llvm.masked.load.v8f64.p0(
    ptr %at, i32 1, <8 x i1> %mask, <8 x double> %rest)
  ret <8 x double> %x
}
"""


def numba_has(path: str, *names_used: str) -> bool:
    """Whether `numba.core.<path>` exists and, if it is a function, its code uses these names."""
    try:
        found = pkgutil.resolve_name(f"numba.core.{path}")
        return all(name in found.__code__.co_names for name in names_used)
    except (ImportError, AttributeError):
        return False


def _can_drop_refcounts() -> bool:
    return numba_has("cpu:CPUTargetOptions._nrt")


def _can_make_lean_helpers() -> bool:
    return (
        numba_has("cpu:CPUTargetOptions.no_cpython_wrapper")
        and numba_has("cpu:CPUTargetOptions.no_cfunc_wrapper")
        and numba_has("dispatcher:Dispatcher.get_call_template")
        and numba_has("types:unliteral")
    )


def _can_link_whole_programs() -> bool:
    # If Numba called only one of the two methods that linking.py overrides, kernels would crash.
    overridden = "_optimize_final_module", "_get_module_for_linking"
    return (
        _can_make_lean_helpers()
        and numba_has("codegen:JITCodeLibrary.finalize", "_final_module", *overridden)
        and all(numba_has(f"codegen:JITCodeLibrary.{name}") for name in overridden)
        and numba_has("codegen:JITCodeLibrary._ensure_finalized")
        and numba_has("codegen:JITCodeLibrary.enable_object_caching")
        and numba_has("compiler:Compiler.compile_extra", "state")
        and numba_has("typed_passes:NativeLowering.run_pass", "library", "targetctx", "flags")
    )


def _can_use_simd() -> bool:
    helpers = "make_array", "get_value_type", "get_dummy_value", "cast"
    return (
        _can_make_lean_helpers()  # Numba cannot build a Python wrapper that takes a SIMD value.
        and all(numba_has(f"base:BaseContext.{name}") for name in helpers)
        and numba_has("cgutils:get_or_insert_function")
        and numba_has("cgutils:unpack_tuple")
        and numba_has("typing.templates:AbstractTemplate")
        and numba_has("typing.templates:infer_global")
        and numba_has("datamodel.models:PrimitiveModel")
        and _llvm_accepts(_MASKED_LOAD)
    )


def _can_prefetch() -> bool:
    helpers = "voidptr_t", "get_or_insert_function", "for_range_slice"
    context = "make_array", "get_dummy_value"
    return all(numba_has(f"cgutils:{name}") for name in helpers) and all(
        numba_has(f"base:BaseContext.{name}") for name in context
    )


def _can_call_directly() -> bool:
    return numba_has("dispatcher:Dispatcher.compile", "entry_point")


def _llvm_accepts(code: str) -> bool:
    # Older versions of LLVM know pointers only by what they point to, and print a warning at "ptr".
    for spelling in (code.replace("ptr", "<8 x double>*"), code):
        try:
            binding.parse_assembly(spelling).verify()
        except RuntimeError:
            continue
        return True
    return False


TRICKS: dict[str, Callable[[], bool]] = {
    "no_refcounts": _can_drop_refcounts,
    "lean_helpers": _can_make_lean_helpers,
    "whole_program": _can_link_whole_programs,
    "simd": _can_use_simd,
    "prefetch": _can_prefetch,
    "direct_calls": _can_call_directly,
}


def _enabled() -> frozenset[str]:
    disabled = {name.strip() for name in os.environ.get(SWITCH, "").split(",")} - {""}
    for name in disabled - {"all", *TRICKS}:
        raise ValueError(f"{SWITCH} must be 'all' or some of {', '.join(TRICKS)}, not {name!r}")
    if INTERPRETED or "all" in disabled:
        return frozenset()
    if "lean_helpers" in disabled:
        disabled |= {"whole_program", "simd"}
    wanted = [name for name in TRICKS if name not in disabled]
    if missing := [name for name in wanted if not TRICKS[name]()]:
        logging.getLogger("ctsp_env").warning(
            "Numba %s lacks what ctsp-env needs for its speed tricks (%s). Results are the same, "
            "but slower; a newer ctsp-env or an older Numba may help.",
            numba.__version__,
            ", ".join(missing),
        )
    return frozenset(wanted).difference(missing)


ENABLED = _enabled()
