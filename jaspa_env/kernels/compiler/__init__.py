"""All that knows Numba and LLVM: no other folder imports either, so a new Numba can break only this one.

Much of it rests on names that Numba does not promise to keep. They are looked for here, before any is used.
"""

import pkgutil

import numba

from jaspa_env.errors import JaspaError

TESTED_NUMBA = "numba>=0.61,<0.69"  # as in pyproject.toml
_PRIVATE_NAMES = {
    "core.base": "BaseContext.make_array BaseContext.get_data_type BaseContext.unpack_value",
    "core.caching": "FunctionCache._load_overload IndexDataCacheFile",
    "core.callconv": "CPUCallConv.call_function CPUCallConv.return_status_propagate",
    "core.cgutils": "alloca_once get_item_pointer get_or_insert_function pack_array Structure._getvalue",
    "core.codegen": "JITCodeLibrary._get_module_for_linking JITCodeLibrary._optimize_final_module",
    "core.compiler": "Compiler.define_pipelines CompileResult.entry_point",
    "core.event": "Listener install_listener register",
    "core.runtime": "rtsys.initialize",
    "core.typing.templates": "AttributeTemplate infer_global",
    "np.arrayobj": "populate_array",
}


def _check_numba() -> None:
    for module, names in _PRIVATE_NAMES.items():
        for name in names.split():
            try:
                pkgutil.resolve_name(f"numba.{module}:{name}")
            except (ImportError, AttributeError) as error:
                raise JaspaError(
                    f"jaspa-env needs numba.{module}.{name}, which Numba {numba.__version__} does not have. "
                    f'Run: pip install "{TESTED_NUMBA}"'
                ) from error


_check_numba()
