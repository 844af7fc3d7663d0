"""The trick `whole_program`: compiling an entry kernel and its helpers as one program.

Numba optimises each function alone and again inside each caller, and every call passes seven words
for each array. Here a helper is optimised only within an entry, as that entry's private copy. LLVM
then drops the arguments that it does not use, and carries known sizes down into it. That makes
Hyper a third faster, and saves two fifths of the time of compiling.

The methods overridden here are private to Numba. tricks.py checks that it still calls them.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class WholeProgram(Compiler):  # type: ignore[misc]
    """A `pipeline_class` for `numba.njit`."""

    def compile_extra(self, function: Any) -> Any:
        kind = _Helper if self.state.flags.no_cpython_wrapper else _Entry
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _Helper(JITCodeLibrary):  # type: ignore[misc]
    """Keeps its code for callers to link, and makes no machine code of its own."""

    _code: Any = None

    def _optimize_final_module(self) -> None:
        self._code = self._final_module.clone()
        _relink(self._code, {Linkage.external}, Linkage.linkonce_odr)
        visible = {Linkage.external, Linkage.linkonce_odr}
        _relink(self._final_module, visible, Linkage.available_externally)

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return super()._get_module_for_linking() if self._code is None else self._code


class _Entry(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        _relink(self._final_module, {Linkage.linkonce_odr}, Linkage.internal)
        super()._optimize_final_module()


def _relink(module: Any, old: set[Linkage], new: Linkage) -> None:
    for function in module.functions:
        if function.linkage in old and not function.is_declaration:
            function.linkage = new
