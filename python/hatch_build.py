"""Generates `ptpn.v1` from the `.proto` files whenever a wheel is built."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Stubs(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        # An editable install imports all of `ptpn` from the sources, so it needs the code there.
        is_editable = version == "editable"
        out = Path(self.root, "src") if is_editable else Path(self.folder.name)
        protos = Path(self.root, "proto")
        outputs = [f"--{kind}_out={out}" for kind in ("python", "grpc_python")]
        outputs += [f"--{kind}_out=quiet:{out}" for kind in ("mypy", "mypy_grpc")]
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{protos}", *outputs]
        subprocess.run([*protoc, *protos.glob("ptpn/v1/*.proto")], check=True)
        (out / "ptpn/v1/__init__.py").touch()
        if not is_editable:
            build_data["force_include"][str(out / "ptpn/v1")] = "ptpn/v1"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
