"""A certificate authority, a server's certificate and a token, made anew for each drill."""

import secrets
from pathlib import Path

import grpc
import trustme


class Credentials:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.authority = trustme.CA()
        self.token = secrets.token_hex(16)
        server = self.authority.issue_cert("127.0.0.1", "ptpn-replicas")
        self.authority.cert_pem.write_to_path(folder / "ca.crt")
        server.cert_chain_pems[0].write_to_path(folder / "tls.crt")
        server.private_key_pem.write_to_path(folder / "tls.key")
        (folder / "tokens").write_text(f"{self.token}\n")

    def server_flags(self) -> list[str]:
        files = {"tls-cert": "tls.crt", "tls-key": "tls.key", "token-file": "tokens"}
        return [f"--{flag}={self.folder / name}" for flag, name in files.items()]

    def tls(self, holder: trustme.LeafCert | None = None) -> grpc.ChannelCredentials:
        """What a client needs to trust the server and, with `holder`, to prove who it is."""
        key = holder.private_key_pem.bytes() if holder else None
        chain = holder.cert_chain_pems[0].bytes() if holder else None
        return grpc.ssl_channel_credentials(self.authority.cert_pem.bytes(), key, chain)
