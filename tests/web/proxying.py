"""A real HTTPS proxy on loopback."""

import os
import shutil
import socket
import ssl
import subprocess
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPSConnection

import pytest
import trustme

from processors.runtime.broker.ports import free_port
from tests.web.sites import until

_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{}}
http {{
    access_log off;
    client_body_temp_path body;
    proxy_temp_path proxy;
    fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi;
    scgi_temp_path scgi;
    server {{
        listen 127.0.0.1:{port} ssl;
        ssl_certificate site.pem;
        ssl_certificate_key site.pem;
        client_max_body_size 64m;
        location / {{
            proxy_pass {dashboard};
            proxy_set_header Host $http_host;
            proxy_set_header X-Forwarded-For $remote_addr;
        }}
    }}
}}
"""


@dataclass(frozen=True)
class Proxy:
    port: int
    trust: ssl.SSLContext

    @property
    def url(self):
        return f"https://127.0.0.1:{self.port}"

    def get(self, path, **headers):
        """As a program would, checking the certificate."""
        with closing(HTTPSConnection("127.0.0.1", self.port, context=self.trust)) as https:
            https.request("GET", path, headers=headers)
            response = https.getresponse()
            response.text = response.read().decode()
            return response


def find_nginx():
    if (nginx := shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("nginx is not installed")
    return nginx


@contextmanager
def https_proxy(nginx, dashboard_url, folder):
    """It writes only in `folder`, so it needs no privilege."""
    folder.mkdir()
    authority, proxy = trustme.CA(), Proxy(free_port(), ssl.create_default_context())
    authority.configure_trust(proxy.trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(folder / "site.pem")
    (folder / "nginx.conf").write_text(_CONFIGURATION.format(port=proxy.port, dashboard=dashboard_url))
    with subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process:

        def is_listening():
            assert process.poll() is None, "nginx has stopped"
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", proxy.port)) == 0

        try:
            until(is_listening)
            yield proxy
        finally:
            process.kill()
