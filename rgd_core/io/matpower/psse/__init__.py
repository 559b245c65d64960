"""PSS/E RAW files of revisions 32 to 35, as MATPOWER's matrices."""

from rgd_core.io.matpower.psse.reader import read_raw

__all__ = ["read_raw"]
