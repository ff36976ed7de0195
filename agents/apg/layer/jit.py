"""How the layer is compiled."""

from numba import njit

from mgrestore_agents.files.kernels import cached_by_folder

stage = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)
cached_pass = cached_by_folder(_nrt=False)
