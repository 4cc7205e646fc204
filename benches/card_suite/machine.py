"""What the figures were measured on."""

import hashlib
import platform
import subprocess
import time
from pathlib import Path

from .program import Program, Skipped
from .record import Row

# What `nvidia-smi` is asked. Without persistence, each start of a program may have to start the card too.
CARD_FACTS = "name,driver_version,memory.total,power.limit,clocks.max.sm,clocks.max.memory,persistence_mode"
SOFTWARE_DRIVERS = ("llvmpipe", "swiftshader")


def describe(program: Program) -> Row:
    listing = program.report("devices", 60, backend=None)
    if not listing["devices"]:
        raise Skipped(listing.get("unseen") or "there is no GPU adapter")
    adapter = listing["devices"][0]
    words = f"{adapter['name']} {adapter['driver']}".lower()
    return {
        "card": adapter["name"],
        "api": adapter["api"],
        "driver": adapter["driver"],
        # A software driver may be presented as a card.
        "software": adapter["software"] or any(driver in words for driver in SOFTWARE_DRIVERS),
        "nvidia_smi": _output("nvidia-smi", f"--query-gpu={CARD_FACTS}", "--format=csv"),
        "processor": _processor(),
        "threads": listing["cpu"],
        "available_bytes": listing["available_bytes"],
        "system": platform.platform(),
        "python": platform.python_version(),
        "program": _output(str(program.path), "--version"),
        "build": hashlib.sha256(program.path.read_bytes()).hexdigest()[:12],
        "date": time.strftime("%Y-%m-%d"),
    }


def _output(*command: str) -> str | None:
    try:
        return subprocess.run(command, capture_output=True, text=True, timeout=20, check=True).stdout.strip()
    except (OSError, subprocess.SubprocessError):
        return None


def _processor() -> str:
    facts = Path("/proc/cpuinfo")
    lines = facts.read_text().splitlines() if facts.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())
