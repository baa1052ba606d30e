"""The three calls of Confluent's Schema Registry API that clients make, served on loopback."""

import base64
import json
import logging
import threading
from contextlib import contextmanager
from dataclasses import replace

from flask import Flask, request
from werkzeug.serving import make_server

USERNAME, PASSWORD = "halfhour", "secret-of-the-registry"


class Registry:
    def __init__(self):
        self.url = None
        self.schemas = []
        self.subjects = {}
        self.requests = 0
        self.read_only = False
        self.outage = None
        """A Flask response to give in place of any answer."""
        self.failures_left = 0

    def configure(self, settings):
        return replace(settings, registry_url=self.url, registry_username=USERNAME, registry_password=PASSWORD)

    def add(self, schema):
        """The id of a schema, which is given as JSON or as text."""
        text = schema if isinstance(schema, str) else json.dumps(schema)
        if text not in self.schemas:
            self.schemas.append(text)
        return self.schemas.index(text) + 1


def _error(code, message):
    return {"error_code": code, "message": message}, int(str(code)[:3])


def _refusal(registry):
    """Count a request, and give any response that takes the place of its answer."""
    registry.requests += 1
    if registry.failures_left:
        registry.failures_left -= 1
        return "Try later", 503
    expected = "Basic " + base64.b64encode(f"{USERNAME}:{PASSWORD}".encode()).decode()
    if request.headers.get("Authorization") != expected:
        return _error(401, "Unauthorized")
    return registry.outage


def _app(registry):
    app = Flask(__name__)
    app.before_request(lambda: _refusal(registry))

    @app.get("/schemas/ids/<int:schema_id>")
    def by_id(schema_id):
        if not 0 < schema_id <= len(registry.schemas):
            return _error(40403, "Schema not found")
        return {"schema": registry.schemas[schema_id - 1]}

    @app.post("/subjects/<subject>")
    def look_up(subject):
        text = json.loads(request.data)["schema"]
        versions = registry.subjects.get(subject)
        if versions is None:
            return _error(40401, "Subject not found")
        if text not in versions:
            return _error(40403, "Schema not found")
        return {"subject": subject, "id": registry.add(text), "version": versions.index(text) + 1, "schema": text}

    @app.post("/subjects/<subject>/versions")
    def register(subject):
        if registry.read_only:
            return _error(40301, "User is denied operation Write")
        text = json.loads(request.data)["schema"]
        registry.subjects.setdefault(subject, []).append(text)
        return {"id": registry.add(text)}

    return app


@contextmanager
def schema_registry(ssl_context=None):
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    registry = Registry()
    server = make_server("127.0.0.1", 0, _app(registry), ssl_context=ssl_context)
    registry.url = f"{'https' if ssl_context else 'http'}://127.0.0.1:{server.server_port}"
    thread = threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True)
    thread.start()
    try:
        yield registry
    finally:
        server.shutdown()
        thread.join()
