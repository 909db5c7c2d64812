"""A reader who has only the built site installs movecore and runs the template."""

import os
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


@pytest.mark.skipif(os.name != "posix", reason="The commands are for a POSIX shell.")
def test_the_commands_install_movecore_and_the_template_runs(page, address, tmp_path):
    create, from_site, from_file = (
        page.text_content(f".{name} pre") for name in ("new-environment", "from-site", "from-file")
    )
    assert address in from_site and address not in from_file
    template = download(page, "a.template", tmp_path)
    run = f"jupyter execute --output=ran {template.name}"
    where = shell([create, from_site, run, "python -m pip show movecore"], tmp_path)
    assert f"Location: {tmp_path}" in where
    cells = nbformat.read(tmp_path / "ran.ipynb", as_version=4).cells
    assert any("image/png" in str(cell.get("outputs")) for cell in cells)
    assert "movecore-" in cells[1].source and "pip install" in cells[1].source

    download(page, "a.wheel", tmp_path)
    activate, remove = create.strip().splitlines()[-1], "python -m pip uninstall --yes movecore"
    shell([activate, remove, from_file, "python -c 'import movecore.plots'"], tmp_path)


def test_the_wheel_holds_every_file_of_the_library(page, tmp_path):
    with ZipFile(download(page, "a.wheel", tmp_path)) as wheel:
        packed = {name for name in wheel.namelist() if name.startswith("movecore/")}
    files = [path for path in (ROOT / "movecore").rglob("*.*") if "__pycache__" not in path.parts]
    assert packed == {path.relative_to(ROOT).as_posix() for path in files}
