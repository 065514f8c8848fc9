"""ToF Studio: view, configure, record and update measuring cameras.

A script begins with `from tofstudio import devices, frames, tasks`. A Qt program also uses `widgets`.
"""

__version__ = "0.3.0"
