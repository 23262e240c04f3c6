import os
import shutil
import subprocess

import pytest


@pytest.fixture
def browse(tmp_path):
    """Opens a page in headless Chromium, and returns its DOM once its scripts have run."""
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on PATH")

    def dom(page):
        quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
        flags = ["--headless", "--no-first-run", "--dump-dom", *(f"--disable-{name}" for name in quiet)]
        flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
        command = ["chromium", *flags, f"--user-data-dir={tmp_path / 'profile'}", page.as_uri()]
        return subprocess.run(command, capture_output=True, check=True, encoding="utf-8", timeout=120).stdout

    return dom
