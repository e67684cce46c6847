# The names in the compiled module, for type checkers. Their docstrings are in ufuncs.pyx.
from numpy import ufunc

largest_root_cdf: ufunc
largest_root_sf: ufunc
largest_root_ppf: ufunc
largest_root_isf: ufunc
wilks_cdf: ufunc
wilks_ppf: ufunc
pillai_sf: ufunc
pillai_isf: ufunc
hotelling_sf: ufunc
hotelling_isf: ufunc
