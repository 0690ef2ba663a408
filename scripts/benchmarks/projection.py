"""The CPU time and memory of the projection's commands, beside `dates` on the world.

Each runs in a process of its own on one core, after a short run that compiles what it needs.
"""

import os
import subprocess
import sys
import tempfile

import pandas as pd

from scripts.common import show

WARM_UPS = (["dates", "--country", "Kenya"], ["project", "--draws", "10", "--paths", "20"])
COMMANDS = (["dates"], ["project"], ["project", "--country", "Kenya"])


def cost(words: list[str]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--seed", "1", "--workers", "1", "--out", folder]
        process = subprocess.Popen([sys.executable, "-m", "bayes_demo", *words, *flags])
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(words)} failed.")
    return {"CPU s": usage.ru_utime + usage.ru_stime, "GB": usage.ru_maxrss / 1e6}


def main() -> None:
    for words in WARM_UPS:
        cost(words)
    table = pd.DataFrame({" ".join(words): cost(words) for words in COMMANDS}).T
    show("Commands", table.assign(ratio=table["CPU s"] / table["CPU s"]["dates"]))


if __name__ == "__main__":
    main()
