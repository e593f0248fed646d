"""Each RPC with a missing or wrong token or certificate."""

from collections.abc import Iterator

import grpc
import trustme

from .client import SERVICE, Client
from .common import Settings, report, require
from .credentials import Credentials
from .server import Server

PATHS = [f"/{SERVICE.full_name}/{method.name}" for method in SERVICE.methods] + [
    f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"
    for version in ("v1", "v1alpha")
]


def codes(client: Client) -> Iterator[str]:
    """What each RPC but health says to an empty request."""
    for path in PATHS:
        try:
            list(client.open_path(path, b""))
            yield "OK"
        except grpc.RpcError as error:
            yield error.code().name


def run(settings: Settings) -> None:
    secrets = Credentials(settings.folder)
    token, wrong_token = secrets.token, secrets.token[:-1]
    friend = secrets.tls(secrets.authority.issue_cert("friend.example"))
    stranger = secrets.tls(trustme.CA().issue_cert("stranger.example"))
    cases = [
        ("no token", friend, None, {"UNAUTHENTICATED"}),
        ("a wrong token", friend, wrong_token, {"UNAUTHENTICATED"}),
        ("no certificate", secrets.tls(), token, {"UNAUTHENTICATED"}),
        ("another authority's certificate", stranger, token, {"UNAVAILABLE"}),
        ("no TLS", None, token, {"UNAVAILABLE"}),
        ("the right token and certificate", friend, token, {"OK", "INVALID_ARGUMENT"}),
    ]
    flags = [*secrets.server_flags(), f"--tls-client-ca={settings.folder / 'ca.crt'}"]
    with Server(settings, *flags) as server:
        for name, tls, offered, expected in cases:
            with Client(server.address, tls, offered) as client:
                found = set(codes(client))
            require(found == expected, f"with {name}: {found}")
            report(f"{len(PATHS)} RPCs with {name}: {' or '.join(sorted(found))}")
        with Client(server.address, secrets.tls()) as anybody:
            require(anybody.is_serving(), "health needs credentials")
        server.terminate()
        require(wrong_token not in server.log(), "a token is in the log")
    report("health answers without credentials, and no token is in the log")
