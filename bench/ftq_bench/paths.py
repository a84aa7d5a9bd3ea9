"""Which code each contestant runs on this CPU, since a fallback makes for an unfair figure."""

import platform
import re
from pathlib import Path

import ftq

from .contestants import peer


def _cpu_field(name: str) -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(rf"^{name}\s*: (.*)", info.read_text() if info.exists() else "", re.M)
    return found[1] if found else ""


def cpu_name() -> str:
    return _cpu_field("model name") or platform.machine()


def taken() -> dict[str, str]:
    """FAISS reports its own. For the others it follows from the CPU's features."""
    flags = set(_cpu_field("flags").split())
    arm = platform.machine() in ("aarch64", "arm64")
    widest = (
        "NEON"
        if arm
        else "AVX-512"
        if "avx512bw" in flags
        else "AVX2"
        if "avx2" in flags
        else "scalar"
    )
    paths = {"ftq": ftq.isa()}
    if faiss := peer("faiss"):
        config = getattr(faiss, "SIMDConfig", None)
        paths["FAISS"] = config.get_level_name() if config else faiss.get_compile_options()
    if peer("turbovec"):
        paths["turbovec"] = (
            "its sign shortlist"
            if arm or {"avx512vbmi", "avx512_vnni"} <= flags
            else "its fallback, a full scan; its sign shortlist needs AVX-512 VBMI and VNNI, or ARM"
        )
    for name in ("rabitqlib", "numkong", "fht_cpu"):
        if peer(name):
            paths[name] = f"not reported; the CPU offers {widest}"
    return paths
