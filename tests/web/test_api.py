import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.cases import read_rows
from tests.web.sites import client_of

ARGUMENTS = {"day": "2024-03-25", "run": "SF", "month": "2024-02", "group": "_A", "unit": "2__AHO01000"}
TYPES = {"string": str, "integer": int, "number": (int, float), "null": type(None)}


def test_every_documented_table_answers_as_documented(source_of):
    client = client_of(source_of("sample"))
    paths = client.get("/api/v1/openapi.json").json["paths"]
    empty = []
    for path in paths.keys() - {"/explanation"}:
        operation = paths[path]["get"]
        arguments = {each["name"]: ARGUMENTS[each["name"]] for each in operation["parameters"] if each["required"]}
        answer = client.get(f"/api/v1{path}", query_string=arguments).json
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]["properties"]["rows"]["items"]
        empty += [] if answer["rows"] else [path]
        for row in answer["rows"]:
            assert list(row) == schema["required"] and not any("gross" in name for name in row)
            for name, value in row.items():
                assert isinstance(value, tuple(TYPES[kind] for kind in schema["properties"][name]["type"])), (
                    path,
                    name,
                )
    assert empty == ["/rejected"]


def test_pages_of_rows_add_up_to_the_result_file_and_money_is_text(source_of, folder_of):
    client, url, rows = client_of(source_of("sample")), "/api/v1/credit?limit=7", []
    while url:
        answer = client.get(url).json
        url, rows = answer["next"], rows + answer["rows"]
    written = read_rows(folder_of("sample") / "credit.csv")
    assert len(rows) == answer["total"] == len(written) > 7
    assert [100 * row["cover_fraction"] for row in rows] == pytest.approx(
        [float(row["cover_percent"]) for row in written], abs=0.0051
    )
    charges = client_of(source_of("p157-charges")).get("/api/v1/supplier-charges?month=2006-05&party=SU00&group=_A")
    assert [row["charge_gbp"] for row in charges.json["rows"]] == ["1259.20"]


@pytest.mark.parametrize(
    ("url", "status", "words"),
    [
        ("ii-units?day=2024-03-01", 400, "ii-units needs group"),
        ("credit?party=TRADR1", 404, "Did you mean TRADER1"),
        ("credit?praty=X", 400, "Did you mean party"),
        ("credit?limit=0", 400, "limit must be"),
        ("allocated-volumes", 404, "The API has"),
        ("explanation?figure=charge/2024-02/NOBODY/_A", 404, "NOBODY"),
    ],
)
def test_errors_are_json(source_of, url, status, words):
    response = client_of(source_of("sample")).get(f"/api/v1/{url}")
    assert response.status_code == status and words in response.json["error"]


def test_it_is_read_only(source_of):
    assert client_of(source_of("sample")).post("/api/v1/credit").status_code == 405


def test_health_and_metrics(source_of):
    client = client_of(source_of("sample"))
    assert client.get("/healthz").json == {"status": "ok"}
    families = text_string_to_metric_families(client.get("/metrics").text)
    values = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert values["halfhour_dashboard_calculations", "waiting"] == 1
    assert values["halfhour_dashboard_up_to_date",] == 1
    assert values["halfhour_dashboard_request_seconds_count", "/healthz", "200"] == 1
