"""This package repeats the experiments of Verma, Sanjeevini, Sumer and Bernstein (arXiv:2308.08074)."""
