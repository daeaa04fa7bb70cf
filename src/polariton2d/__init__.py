"""Linear, pump-probe and 2D spectra of molecules strongly coupled to a cavity.

Bare numbers are in cm⁻¹ and ps. The method is that of arXiv:2604.21158.
"""

import lazy_loader

from polariton2d._version import __version__ as __version__

# The public names are listed in __init__.pyi. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
