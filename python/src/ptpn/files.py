"""Plans and policies from files."""

import json
import logging
import shutil
import subprocess
import warnings
from pathlib import Path

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from ptpn.v1.plan_pb2 import Plan
from ptpn.v1.planner_pb2 import Policy


def load_plan(
    path: str | Path, *more: str | Path, command: str | Path = "ptpn", **flags: object
) -> Plan:
    """Reads proto3 JSON and binary protobuf itself, and has `command` convert any other format.

    `more` are further tables of passes.
    `flags` are those of `ptpn convert`: `network="network.yaml"` is `--network network.yaml`.
    Raises `ValueError` for a file that holds no plan.
    """
    path, cause = Path(path), "it is not proto3 JSON or binary protobuf"
    content = path.read_bytes()
    try:
        if not (flags or more) and path.suffix.lower() == ".json":
            return json_format.Parse(content.decode("utf-8-sig"), Plan())
        if not (flags or more) and path.suffix.lower() in (".binpb", ".pb", ".bin"):
            return Plan.FromString(content)
    except (json_format.ParseError, DecodeError, UnicodeError) as error:
        # The command also reads lengths such as "5min", and gives the line of each fault.
        cause = str(error)
    if not shutil.which(command):
        raise ValueError(f"{path} needs the command {command}, which was not found: {cause}")
    arguments = [
        f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
        for name, value in flags.items()
        if value is not None and value is not False
    ]
    convert = [str(command), "convert", "--to=binary", *arguments, "--", *map(str, (path, *more))]
    done = subprocess.run(convert, capture_output=True, check=False)
    told = done.stderr.decode(errors="replace").strip()
    if done.returncode != 0:
        raise ValueError(told)
    for line in told.splitlines():
        if line.startswith("read: "):
            logging.getLogger("ptpn").info("%s", line)
        else:
            warnings.warn(line.removeprefix("warning: "), stacklevel=2)
    return Plan.FromString(done.stdout)


def load_policy(path: str | Path) -> Policy:
    """Reads the proto3 JSON of a policy, or of an answer with one, as `check --json` prints it."""
    content = json.loads(Path(path).read_bytes())
    if isinstance(content, dict) and "policy" in content:
        content = content["policy"]
    try:
        return json_format.Parse(json.dumps(content), Policy())
    except json_format.ParseError as error:
        raise ValueError(f"{path} holds no policy: {error}") from None
