"""A reader who has only the built site installs movecore and runs the template."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import nbformat
import pytest
from movebook.browser import visit

ROOT = Path(__file__).parents[2]


@pytest.fixture
def page(browser, address):
    with browser.new_context() as context:
        tab = context.new_page()
        visit(tab, f"{address}book/start/install.html")
        yield tab


def download(tab, link, folder):
    with tab.expect_download() as started:
        tab.click(link)
    path = folder / started.value.suggested_filename
    started.value.save_as(path)
    return path


def shell(commands, folder):
    """Run commands as a reader would, with none of this checkout and none of its settings."""
    ours = ("PYTHON", "PYTEST_", "MOVECORE_", "JUPYTER", "VIRTUAL_ENV")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    environment |= {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PIP_CONSTRAINT": str(ROOT / "constraints.txt"),
        "PIP_NO_COMPILE": "false",  # pip reads this as --no-compile, which saves time
        "MOVECORE_OFFLINE": "1",
    }
    command = ["bash", "-ec", "\n".join(commands)]
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def lend_compiled_kernels(installed):
    """Save a minute of compiling: numba trusts its cache if the source has the same time stamp."""
    for source in (ROOT / "movecore").rglob("*.py"):
        twin = installed / source.relative_to(ROOT)
        if twin.exists() and twin.read_bytes() == source.read_bytes():
            shutil.copystat(source, twin)
            for compiled in source.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
                (twin.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy(compiled, twin.parent / "__pycache__")


@pytest.mark.skipif(os.name != "posix", reason="The commands are for a POSIX shell.")
def test_the_commands_install_movecore_and_the_template_runs(page, address, tmp_path):
    create, from_site, from_file = (
        page.text_content(f".{name} pre") for name in ("new-environment", "from-site", "from-file")
    )
    assert address in from_site and address not in from_file
    shell([create, from_site], tmp_path)
    (installed,) = tmp_path.glob("*/lib/*/site-packages/movecore")
    lend_compiled_kernels(installed.parent)

    activate, template = create.strip().splitlines()[-1], download(page, "a.template", tmp_path)
    shell([activate, f"jupyter execute --output=ran {template.name}"], tmp_path)
    cells = nbformat.read(tmp_path / "ran.ipynb", as_version=4).cells
    assert any("image/png" in str(cell.get("outputs")) for cell in cells)
    assert "movecore-" in cells[1].source and "pip install" in cells[1].source

    download(page, "a.wheel", tmp_path)
    shell([activate, "python -m pip uninstall --yes movecore"], tmp_path)
    assert not (installed / "__init__.py").exists()
    shell([activate, f"{from_file.strip()} --no-deps"], tmp_path)
    assert (installed / "__init__.py").exists()


def test_the_wheel_holds_every_file_of_the_library(page, tmp_path):
    with ZipFile(download(page, "a.wheel", tmp_path)) as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("movecore/")}
    files = [path for path in (ROOT / "movecore").rglob("*.*") if "__pycache__" not in path.parts]
    assert packed == {path.relative_to(ROOT).as_posix() for path in files}
