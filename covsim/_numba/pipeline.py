"""Quicker compiling, by leaving out work that numba would repeat. It stands on numba's private classes.

numba optimises each helper and turns it into machine code, and then does both again inside every kernel that calls it.
Only the kernel's code is ever run.
"""

from inspect import signature
from typing import Any

from numba.core import codegen, compiler, registry, types

_NEEDED = ("_optimize_functions", "_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals")
for _name in _NEEDED:
    getattr(codegen.JITCodeLibrary, _name)
if len(signature(codegen.JITCPUCodegen._function_pass_manager).parameters) != 2:  # older ones take the module too
    raise TypeError("its passes take other arguments")


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba's own also sets up its passes afresh for every declaration."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)


class _WithoutMachineCode:
    def __init__(self, real: Any) -> None:
        self._real = real

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, *_: Any) -> None:
        """It would write into the machine code. A helper uses no Python objects, and so needs no environment."""


class _HelperLibrary(_KernelLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class KernelCompiler(compiler.Compiler):
    library: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class HelperCompiler(KernelCompiler):
    library = _HelperLibrary


def ignore_literals(dispatcher: registry.CPUDispatcher) -> None:
    """Otherwise a helper is compiled again for each constant that it is called with."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(types.unliteral, args)), keywords)
