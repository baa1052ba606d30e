"""The web application: its routes, and the checks around every request."""

import logging
import re
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from urllib.parse import quote

import msgspec
from flask import Flask, Response, g, jsonify, redirect, request
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from werkzeug import exceptions
from werkzeug.wrappers import Response as AnyResponse

from processors.analysis.explain import NoSuchFigureError
from processors.market.errors import HalfhourError, UsageError
from processors.market.records import digest
from processors.reports.html import STYLESHEET
from processors.web import api
from processors.web.login_parties import page_of_unknown_party
from processors.web.pages import (
    charges,
    credit,
    explain,
    files,
    interim,
    losses,
    maintenance,
    party,
    prices,
    review,
    search,
    today,
    unit,
    what_if,
    withholding,
)
from processors.web.read_model.dataset import DATASETS, NotYoursError
from processors.web.read_model.query import Query, url
from processors.web.sources.health import Metrics, pulse_of
from processors.web.sources.source import ResultsSource
from processors.web.ui import wrong_arguments
from processors.web.ui.access import HEADERS, Gate, Policy
from processors.web.ui.blocks import Empty, Field, Form, Notice, Page, party_page
from processors.web.ui.discretion import error_for_party, explanation_for_party
from processors.web.ui.logins import LOGIN, OPERATOR
from processors.web.ui.page_request import PageRequest, Queues, sentence
from processors.web.ui.rendering import as_csv, as_html, attachment

log = logging.getLogger(__name__)

PAGES: dict[str, Callable[[PageRequest], Page]] = {
    "/": today.today,
    "/day": today.day,
    "/search": search.search,
    "/parties": search.parties,
    "/losses": losses.overview,
    "/losses/units": losses.units,
    "/losses/unit": unit.unit,
    "/interim": interim.overview,
    "/interim/day": interim.day,
    "/interim/methods": interim.methods,
    "/prices": prices.page,
    "/credit": credit.credit,
    "/charges": charges.overview,
    "/charges/statements": charges.statements,
    "/explain": explain.page,
    "/what-if": what_if.page,
}
SCREENS: dict[str, Callable[[PageRequest], Page]] = {
    "/maintenance/parameters": maintenance.parameters,
    "/maintenance/targets": maintenance.targets,
    "/maintenance/units": maintenance.units,
    "/maintenance/qmha": maintenance.qmha,
    "/maintenance/review": review.page,
}
MOST_BODY_BYTES, MOST_UPLOAD_BYTES = 64_000, files.MOST_MEGABYTES * 2**20

FOR_PARTIES = frozenset(
    {
        "/parties",
        "/parties/<path:name>",
        "/search",
        "/explain",
        "/what-if",
        "/files",
        "/prices",
        "/credit",
        "/charges",
        "/losses",
        "/losses/units",
        "/losses/unit",
        "/charges/statements",
        "/reports/<name>.<form>",
        "/maintenance",
        "/maintenance/parameters",
        f"{api.ROOT}/openapi.json",
        f"{api.ROOT}/explanation",
        f"{api.ROOT}/<name>",
        "/login",
        "/logout",
        "/pulse",
        "/healthz",
        "/static/page.css",
        "/static/<path:filename>",
    }
)
"""The routes that keep to a party's own figures and the market's. Any other is closed to a party's login."""

_WITHOUT_FIGURES = ("/healthz", "/static/")
_OPEN = ("/login", "/logout", *_WITHOUT_FIGURES)
_FOR_PROGRAMS = ("/api/", "/metrics", "/pulse", "/healthz")
_OWN_PATH = re.compile(r"/(?!/)[A-Za-z0-9/?&=%+_.~-]*")


def create_app(source: ResultsSource, policy: Policy) -> Flask:
    app = Flask(__name__)
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.config.update(
        SECRET_KEY=secrets.token_bytes(32),
        # Cookies ignore the port, so two dashboards on one machine would otherwise share one.
        SESSION_COOKIE_NAME=f"halfhour-{digest(source.name)}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=policy.https,
        MAX_CONTENT_LENGTH=MOST_BODY_BYTES,
    )
    site = _Site(source, Gate(policy))
    app.before_request(site.admit)
    app.after_request(site.finish)
    app.register_error_handler(Exception, site.failed)
    for path, build in (PAGES | SCREENS).items():
        app.add_url_rule(path, path, partial(site.page, build), methods=["GET", "POST"] if path in SCREENS else ["GET"])
    app.add_url_rule("/parties/<path:name>", "party", lambda name: site.page(partial(_party_page, name)))
    app.add_url_rule("/files", "files", partial(site.page, files.page), methods=["GET", "POST"])
    app.add_url_rule("/login", view_func=site.login, methods=["GET", "POST"])
    app.add_url_rule("/logout", view_func=site.logout, methods=["POST"])
    app.add_url_rule("/maintenance", "maintenance", lambda: redirect(next(iter(SCREENS))))
    app.add_url_rule("/reports/<name>.<form>", view_func=site.report)
    app.add_url_rule("/static/page.css", "shell", lambda: Response(STYLESHEET.read_bytes(), mimetype="text/css"))
    app.add_url_rule("/pulse", "pulse", lambda: jsonify(g.pulse._asdict()))
    app.add_url_rule("/healthz", view_func=site.health)
    app.add_url_rule("/metrics", view_func=site.scrape)
    app.add_url_rule(f"{api.ROOT}/openapi.json", view_func=api.openapi)
    app.add_url_rule(f"{api.ROOT}/explanation", view_func=site.explanation)
    app.add_url_rule(f"{api.ROOT}/<name>", view_func=site.dataset)
    return app


def _party_page(name: str, page_request: PageRequest) -> Page:
    return (name == g.party and page_of_unknown_party(page_request)) or party.page(page_request, name)


def _refusal_for(error: Exception, source: ResultsSource) -> exceptions.HTTPException:
    text = error_for_party(error, source) if g.get("party") else str(error)
    match error:
        case exceptions.RequestEntityTooLarge():
            return type(error)(f"That is past the limit of {request.max_content_length:,} bytes.")
        case exceptions.HTTPException():
            return error
        case NotYoursError():
            return exceptions.Forbidden(str(error))
        case NoSuchFigureError():
            return exceptions.NotFound(text)
        case UsageError():
            return exceptions.BadRequest(text)
        case HalfhourError():
            return exceptions.ServiceUnavailable(text)
    log.error("%s failed", request.path, exc_info=error)
    return exceptions.InternalServerError("A fault in halfhour. The dashboard's log has the details.")


def _refusing(response: Response, refusal: exceptions.HTTPException) -> Response:
    response.status_code = refusal.code or 500
    response.headers.update([header for header in refusal.get_headers() if header[0] != "Content-Type"])
    return response


def _admit_party(party: str) -> AnyResponse | None:
    if request.path == "/":
        return redirect(party_page(party))
    if request.url_rule and request.url_rule.rule not in FOR_PARTIES:
        raise NotYoursError
    return None


def _admit_without_login() -> AnyResponse | None:
    if request.path.startswith(_OPEN):
        return None
    if request.path.startswith(_FOR_PROGRAMS):
        raise exceptions.Unauthorized("This dashboard needs a login.")
    return redirect(url("/login", next=url(request.path, **request.args.to_dict())), 303)


class _Site:
    def __init__(self, source: ResultsSource, gate: Gate) -> None:
        self._source = source
        self._gate = gate
        self._queues = Queues()
        self._metrics = Metrics(source)

    def admit(self) -> AnyResponse | None:
        g.started = time.perf_counter()
        g.login = login = self._gate.identify()
        g.party = login and login.party
        may_read = login or not self._gate.needs_login
        if may_read and request.path == "/files":
            request.max_content_length = MOST_UPLOAD_BYTES
        self._gate.check_request()
        if not may_read:
            return _admit_without_login()
        if not request.path.startswith(_WITHOUT_FIGURES):
            # It is taken before the figures are read, so it never claims more than they show.
            g.pulse = pulse_of(self._source, is_for_party=bool(g.party))
        return _admit_party(g.party) if g.party else None

    def finish(self, response: Response) -> Response:
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        # Not for the pulse: a browser would put up its own password box.
        if response.status_code == exceptions.Unauthorized.code and request.path.startswith(("/api/", "/metrics")):
            response.headers["WWW-Authenticate"] = 'Basic realm="halfhour", charset="UTF-8"'
        if pulse := g.get("pulse"):
            response.headers.update({"Halfhour-Freshness": pulse.state, "Halfhour-As-Of": pulse.as_of or "unknown"})
            response.headers["Halfhour-Synthetic"] = str(self._source.standing.is_synthetic).lower()
        route = request.url_rule.rule if request.url_rule else "unknown"
        self._metrics.requests.labels(route, response.status_code).observe(time.perf_counter() - g.started)
        return response

    def failed(self, error: Exception) -> AnyResponse:
        refusal = _refusal_for(error, self._source)
        if request.path.startswith(_FOR_PROGRAMS):
            response = jsonify(error=refusal.description)
        else:
            title = wrong_arguments.TITLE if isinstance(refusal, exceptions.BadRequest) else refusal.name
            response = self._html(Page(title, [Empty("", sentence(refusal.description or ""))]))
        return _refusing(response, refusal)

    def page(self, build: Callable[[PageRequest], Page]) -> Response:
        if request.method == "POST" and request.path in SCREENS and not (self._may_change and self._source.is_live):
            raise exceptions.Forbidden(
                "Changes need an operator's login, and a dashboard that follows a running service."
            )
        if "csv" in request.args:
            self._require_loaded()
        try:
            with self._page_request() as page_request:
                page = build(page_request)
        except UsageError as error:
            form_of = partial(self._page_for_its_form, build)
            return self._html(
                wrong_arguments.page_to_correct(error, quote(request.path), request.args.to_dict(), form_of)
            )
        if "csv" in request.args:
            return as_csv(page, request.args["csv"], self._source.standing.is_synthetic)
        return self._html(page)

    def _page_for_its_form(self, build: Callable[[PageRequest], Page], arguments: Mapping[str, str]) -> Page:
        with self._page_request(arguments) as page_request:
            return build(wrong_arguments.for_its_form(page_request))

    def report(self, name: str, form: str) -> Response:
        with self._page_request() as page_request:
            report = charges.report(page_request.view, name, page_request.query).marked(
                page_request.view.standing.is_synthetic
            )
        return attachment(report.to_bytes(form), report.name, form)

    def dataset(self, name: str) -> Response:
        if name not in DATASETS:
            raise exceptions.NotFound(f"The API has {', '.join(DATASETS)}, explanation and openapi.json.")
        self._require_loaded()
        with self._page_request() as page_request:
            return jsonify(api.rows_of(DATASETS[name], page_request, g.pulse))

    def explanation(self) -> Response:
        with self._page_request() as page_request:
            job = explain.explanation_job(page_request)
            if not job.done.is_set():
                return Response(status=202, headers={"Retry-After": "1"})
            if job.value is None:
                error = job.error or HalfhourError()
                kind = NoSuchFigureError if isinstance(error, NoSuchFigureError) else HalfhourError
                raise kind(page_request.complaint(error)) if g.party else error
            found = withholding.for_viewer(page_request, job.value)
        found = explanation_for_party(found, self._source) if g.party else found
        return Response(msgspec.json.encode(found), mimetype="application/json")

    def login(self) -> AnyResponse:
        if not self._gate.policy.logins:
            return self._html(Page("Sign in", [Notice(f"There is no login. Start the dashboard with {LOGIN} set.")]))
        if request.method != "POST":
            return self._sign_in_page()
        try:
            if not self._gate.sign_in(request.form.get("name", ""), request.form.get("password", "")):
                raise exceptions.Forbidden("That name and password do not match.")
        except (exceptions.Forbidden, exceptions.TooManyRequests) as refusal:
            return _refusing(self._sign_in_page(refusal.description), refusal)
        wanted = request.args.get("next", "")
        return redirect(wanted if _OWN_PATH.fullmatch(wanted) else "/", 303)

    def _sign_in_page(self, error: str = "") -> Response:
        fields = [
            Field("name", "Name", request.form.get("name", ""), kind="user", required=True),
            Field("password", "Password", kind="password", required=True),
        ]
        return self._html(Page("Sign in", [], form=Form("", fields, "Sign in", error=error)))

    def logout(self) -> AnyResponse:
        self._gate.sign_out()
        return redirect("/", 303)

    def health(self) -> tuple[Response, int]:
        """It needs no login, so it gives no detail."""
        if self._source.problem:
            return jsonify(status="failing"), 503
        return jsonify(status="ok" if self._source.loaded.is_set() else "reading"), 200

    def scrape(self) -> Response:
        return Response(generate_latest(self._metrics.registry), content_type=CONTENT_TYPE_LATEST)

    def _require_loaded(self) -> None:
        """A page can say that it is incomplete. Rows in a file or an API's answer would pass for all there are."""
        if not self._source.loaded.is_set():
            raise exceptions.ServiceUnavailable("Results are still being read. Try again in a moment.", retry_after=2)

    def _html(self, page: Page) -> Response:
        def may_open(address: str) -> bool:
            path = address.partition("?")[0].partition("#")[0]
            return (
                not g.get("party")
                or not path
                or path in FOR_PARTIES
                or path.startswith(("/parties/", "/reports/", api.ROOT))
            )

        return as_html(page, self._gate, g.get("pulse"), self._source, may_open, is_for_party=bool(g.get("party")))

    @property
    def _may_change(self) -> bool:
        return bool(self._gate.user and g.login and g.login.role == OPERATOR)

    @contextmanager
    def _page_request(self, arguments: Mapping[str, str] | None = None) -> Iterator[PageRequest]:
        arguments = request.args.to_dict() if arguments is None else arguments
        query = Query.parse(arguments)
        if g.party and query.party not in (None, g.party):
            raise NotYoursError
        with self._source.viewing(g.party) as view:
            yield PageRequest(
                view=view,
                source=self._source,
                queues=self._queues,
                path=request.path,
                arguments=arguments,
                query=replace(query, party=g.party or query.party),
                may_change=self._may_change,
                user=self._gate.user,
                has_logins=bool(self._gate.policy.logins),
                posted=request.form if request.method == "POST" else None,
            )
