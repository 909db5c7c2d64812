"""Run code in a fresh kernel, and refuse errors and anything on stderr."""

import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError

# Python hides deprecations that arise inside a library.
SET_UP = "__import__('warnings').filterwarnings('default', module='movecore')"
GIVE_WAY = "getattr(__import__('os'), 'nice', int)(10)"  # Windows has no nice
# The processor time of the kernel and of its workers, living or ended.
CPU_SECONDS = """
import contextlib, math, psutil
seconds = 0
for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
    with contextlib.suppress(psutil.Error):
        seconds += math.fsum(process.cpu_times()[:4])
print(seconds)
"""
PYTHON = os.environ.get("BOOK_PYTHON", sys.executable)
ENVIRONMENT = {
    "TQDM_DISABLE": "1",
    "MPLBACKEND": "module://matplotlib_inline.backend_inline",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # glibc keeps freed memory, since asking for it again is slow in a virtual machine.
    "MALLOC_TRIM_THRESHOLD_": str(2**29),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
}


class CellFailure(Exception):
    """A cell raised, warned, wrote to stderr or ran out of time."""


def run_cells(sources: list[str], folder: Path, timeout: int, give_way: bool) -> list[list[dict]]:
    """Run the sources in order with `folder` as working directory; return their outputs.

    With `give_way`, the kernel takes only the processor time that others leave.
    """
    set_up = f"{SET_UP}; {GIVE_WAY}" if give_way else SET_UP
    cells = [nbformat.v4.new_code_cell(source) for source in [set_up, *sources]]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as private:
        # With no folders to search, the only kernel is IPython's own.
        manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        manager.kernel_spec.argv[0] = PYTHON
        if os.name == "posix":
            # Kernels that start together can race for a TCP port.
            manager.transport, manager.ip = "ipc", os.path.join(private, "kernel")
        client = NotebookClient(
            nbformat.v4.new_notebook(cells=cells),
            km=manager,
            timeout=timeout,
            startup_timeout=300,
            record_timing=False,
            resources={"metadata": {"path": str(folder)}},
            on_cell_executed=_refuse_stderr,
        )
        environment = os.environ | ENVIRONMENT | {"IPYTHONDIR": private}
        if data := environment.get("MOVECORE_DATA"):
            environment["MOVECORE_DATA"] = str(Path(data).expanduser().resolve())
        try:
            client.execute(env=environment, cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise CellFailure(re.sub(r"\x1b\[[0-9;]*m", "", str(error))) from None
    return [cell.outputs for cell in cells[1:]]


def _refuse_stderr(cell: nbformat.NotebookNode, execute_reply: dict, **_: object) -> None:
    text = "".join(output.text for output in cell.outputs if output.get("name") == "stderr")
    if text and execute_reply["content"]["status"] == "ok":
        raise CellFailure(f"This cell wrote to stderr:\n\n{cell.source}\n\n{text}")
