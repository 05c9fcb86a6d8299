"""How the jobs of the workflow find Python."""

import os
import shlex
import sys


def shorten_unsafe_interpreter() -> None:
    """Go by the interpreter's bare name, first on the PATH, if a shell would split or expand its full path.

    Snakemake puts `sys.executable` into shell commands without quotes. Quoting it here would break the code that
    runs it without a shell, while a bare name suits both.
    """
    if os.name == "posix" and shlex.quote(sys.executable) != sys.executable:
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, *os.get_exec_path()])
