"""The likelihood: its Numba kernels, its PyTensor graph and the chart in which it is searched."""
