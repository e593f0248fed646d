"""Each file that a Kubernetes replica is told to read is in a secret that the manual creates."""

import re
from pathlib import Path

import yaml

from .common import Settings, report, require


def run(_settings: Settings) -> None:
    manual = Path("docs/deployment.md").read_text().replace("\\\n", "")
    creations = dict(re.findall(r"kubectl create secret generic (\S+) (.*)", manual))
    deployment = next(yaml.safe_load_all(Path("deploy/kubernetes/replicas.yaml").read_text()))
    pod = deployment["spec"]["template"]["spec"]
    [container] = pod["containers"]
    secrets = {volume["name"]: volume["secret"]["secretName"] for volume in pod["volumes"]}
    mounted = {
        f"{mount['mountPath']}/{name}"
        for mount in container["volumeMounts"]
        for names in re.findall(r"--from-file=(\S+)", creations[secrets[mount["name"]]])
        for name in names.split(",")
    }

    url = re.findall(r"URL='(.*)'", manual[: manual.index("kubectl create secret")])[-1]
    needed = re.findall(r"ssl(?:rootcert|cert|key)=([^&]*)", url)
    require(needed, "the URL names no authority for the database")
    needed += [item["value"] for item in container["env"] if item.get("value", "").startswith("/")]
    require(mounted.issuperset(needed), f"no pod mounts {set(needed) - mounted}")
    report(f"{len(needed)} files, all mounted")
