"""Other people's programs against the real server and the real output."""

import json
import subprocess
import sys
from xml.etree import ElementTree

import jsonschema
import pytest
import yaml

EXAMPLES = ["commute.yaml", "passes.yaml", "survey.yaml"]


@pytest.fixture(params=["python", "rust", "released"])
def client(request, ptpn, binary, examples, server, tmp_path):
    """Runs an example client on a plan and gives the lines that it printed."""
    program, converted = {
        "python": ([sys.executable, examples / "client.py"], tmp_path / "plan.json"),
        "rust": ([binary.parent / "examples/client"], tmp_path / "plan.binpb"),
        "released": ([binary.parent / "examples/released-client"], tmp_path / "plan.binpb"),
    }[request.param]

    def run(plan, *arguments):
        ptpn("convert", plan, "-o", converted)
        command = [*program, converted, *arguments, "--server", server]
        return subprocess.check_output(command, text=True).splitlines()

    return run


def test_a_client_submits_streams_and_asks_again(client, examples):
    assert client(examples / "commute.yaml", "0.02", "0.01", "0.06")[-3:] == [
        "best at 0.02: STATUS_OPTIMAL reward 70 risk 0.0130",
        "best at 0.01: STATUS_OPTIMAL reward 0 risk 0.0000",
        "best at 0.06: STATUS_OPTIMAL reward 100 risk 0.0510",
    ]


def test_a_client_cancels_and_keeps_the_best_so_far(client, hard_plan):
    *_, cancelled, timed_out = client(hard_plan, "0.05", "--seconds", "5")
    assert cancelled.startswith("first at 0.05: STATUS_CANCELLED reward")
    assert timed_out.startswith("best at 0.05: STATUS_TIME_LIMIT reward")


@pytest.mark.parametrize("reflection", ["grpc-v1", "grpc-v1alpha"])
def test_buf_curl_needs_only_reflection(ptpn, examples, server, reflection):
    request = {"plan": json.loads(ptpn("convert", examples / "commute.yaml")), "riskBound": 0.02}
    flags = ["--protocol", "grpc", "--http2-prior-knowledge", "--reflect-protocol", reflection]
    url = f"http://{server}/ptpn.v1.PlannerService/CheckStrong"
    command = ["buf", "curl", *flags, "--data", "@-", url]
    stream = subprocess.check_output(command, input=json.dumps(request), text=True)
    final = json.loads("[" + stream.replace("}\n{", "},{") + "]")[-1]
    assert (final["job"]["status"], final["policy"]["reward"]) == ("STATUS_OPTIMAL", 70)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_schema_accepts_the_examples_and_catches_a_misspelling(ptpn, examples, name):
    schema = json.loads(ptpn("schema"))
    plan = yaml.safe_load((examples / name).read_text())
    jsonschema.validate(plan, schema)
    plan["episodes"][0]["mx"] = 1
    with pytest.raises(jsonschema.ValidationError, match="mx"):
        jsonschema.validate(plan, schema)


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_yaml_1_1_parser_reads_what_convert_writes(ptpn, examples, name):
    as_yaml = ptpn("convert", examples / name, "--to", "yaml")
    assert yaml.safe_load(as_yaml) == json.loads(ptpn("convert", examples / name))


def test_graphviz_draws_names_as_they_are(ptpn, examples, tmp_path):
    name = '"]; x -> y [label=<b>&lt; \\N\\'
    plan = json.loads(ptpn("convert", examples / "commute.yaml"))
    plan["name"] = plan["episodes"][0]["name"] = name
    (tmp_path / "plan").write_text(json.dumps(plan))
    (tmp_path / "policy").write_text(ptpn("check", "plan", "--risk", "2%", "--json"))
    graph = ptpn("graph", "plan", "--policy", "policy")
    svg = ElementTree.fromstring(subprocess.check_output(["dot", "-Tsvg"], input=graph.encode()))
    assert [text.text for text in svg.iterfind(".//{*}text")].count(name) == 2
