"""The accuracy study as tables, CSV files and one self-contained page."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from markupsafe import Markup

from processors.analysis.study.errors import CONDITIONS, DAY_KINDS
from processors.analysis.study.study import Accuracy, Study
from processors.files.spreadsheet import Cell, Column, ReportTable, csv_bytes
from processors.reports import charts, html

DIMENSIONS = {"condition": "Fault", "day_kind": "Kind of day", "gsp_group": "GSP Group", "party": "Party"}
MEASURES = {
    "yearly_cost_gbp": "Yearly cost of over-lodged credit",
    "average_underestimate_gbp": "Average underestimate",
    "average_worst_underestimate_gbp": "Average of each party's worst",
}
_MOST_BARS = 14
_ERROR_MEANS = "Error is the sum of |II - SF| over units and periods, as a share of the sum of |SF|."


def _ordered(study: Study, dimension: str) -> dict[str, dict[str, Accuracy]]:
    """Parties go from the worst served to the best."""
    found = study.accuracy(dimension)
    by_error = sorted(found, key=lambda name: -found[name][study.methods[0]].absolute_mwh)
    orders: dict[str, Sequence[str]] = {"condition": CONDITIONS, "day_kind": DAY_KINDS, "party": by_error}
    return {name: found[name] for name in orders.get(dimension, list(found)) if name in found}


def error_table(study: Study, dimension: str, most: int | None = None) -> ReportTable:
    def row(name: str, by_method: Mapping[str, Accuracy]) -> list[Cell]:
        return [name, by_method[study.methods[0]].sf_mwh, *(each.fraction for each in by_method.values())]

    label = DIMENSIONS[dimension]
    found = _ordered(study, dimension)
    shown = list(found.items())[:most]
    return ReportTable(
        f"Error by {label if dimension == 'gsp_group' else label.lower()}",
        [
            Column(dimension, label),
            Column("sf_mwh", "SF MWh", "integer"),
            *(Column(method, method, "percent") for method in study.methods),
        ],
        [row(*item) for item in shown],
        total=row("All", study.accuracy()["all"]),
        note=f"The {len(shown)} with the largest errors, of {len(found)}." if len(shown) < len(found) else "",
    )


def benefit_table(study: Study) -> ReportTable:
    found = study.benefits()
    return ReportTable(
        "P253's benefit measures, against SF",
        [Column("measure", "Measure"), *(Column(method, f"{method} £", "integer") for method in found)],
        [[label, *(getattr(each, name) for each in found.values())] for name, label in MEASURES.items() if found],
        note="The benefit of a change of method is the difference between its columns. The workings are ours, "
        "so these figures are not comparable with the paper's.",
    )


def assumptions(study: Study) -> list[tuple[str, str]]:
    given = study.assumptions
    price = (
        "mean of System Buy and Sell, else the Credit Assessment Price"
        if given.price_gbp_per_mwh is None
        else f"£{given.price_gbp_per_mwh:g}/MWh"
    )
    return [
        ("Cost of credit (ours)", f"{100 * given.cost_of_credit:g}% a year"),
        ("Cover percentage that parties keep (P253)", f"{given.cover_percent:g}%"),
        ("Take near zero (ours)", f"under {100 * given.near_zero:g}% of its units' volumes"),
        ("Price (ours)", price),
    ]


def headline(study: Study) -> str:
    days = study.days
    return f"{len(days):,} Settlement Days, {days[0]} to {days[-1]}. {_ERROR_MEANS}"


def files(study: Study) -> dict[str, bytes]:
    tables = {"errors": _errors_csv(study), "benefits": _benefits_csv(study), "underestimates": _series_csv(study)}
    return {"study.html": page(study).encode()} | {
        f"study_{name}.csv": csv_bytes(table) for name, table in tables.items()
    }


def _errors_csv(study: Study) -> ReportTable:
    volumes = ("sf_mwh", "absolute_error_mwh", "net_error_mwh", "worst_period_mwh")
    columns = [Column(name, name) for name in ("dimension", "value", "method")]
    columns += [*(Column(name, name, "volume") for name in volumes), Column("error_fraction", "Error", "factor")]
    rows = [
        (dimension or "all", name, method, each.sf_mwh, each.absolute_mwh, each.net_mwh, each.worst_mwh, each.fraction)
        for dimension in (None, *DIMENSIONS, "settlement_date")
        for name, by_method in study.accuracy(dimension).items()
        for method, each in by_method.items()
    ]
    return ReportTable("Errors", columns, rows)


def _benefits_csv(study: Study) -> ReportTable:
    columns = [Column("method", "Method"), *(Column(name, label, "money") for name, label in MEASURES.items())]
    columns += [Column(name, name) for name in ("parties_underestimated", "cost_of_credit", "cover_percent")]
    given = study.assumptions.cost_of_credit, study.assumptions.cover_percent
    rows = [
        (method, *(getattr(each, name) for name in MEASURES), each.parties_underestimated, *given)
        for method, each in study.benefits().items()
    ]
    return ReportTable("Benefits", columns, rows)


def _series_csv(study: Study) -> ReportTable:
    columns = [Column(name, name) for name in ("method", "party", "as_of_date")]
    rows = [
        (method, party, day, gbp)
        for method, parties in study.underestimates_gbp.items()
        for party, series in parties.items()
        for day, gbp in zip(study.as_of_days, series, strict=True)
    ]
    return ReportTable("Underestimates", [*columns, Column("underestimate_gbp", "Underestimate", "money")], rows)


def _percentages(study: Study, found: Mapping[str, Mapping[str, Accuracy]]) -> dict[str, list[float | None]]:
    return {
        method: [None if (share := each[method].fraction) is None else 100 * share for each in found.values()]
        for method in study.methods
    }


def _bars(study: Study, dimension: str) -> Markup:
    found = dict(list(_ordered(study, dimension).items())[:_MOST_BARS])
    title = f"Error by {DIMENSIONS[dimension]}"
    return charts.horizontal_bar_chart(
        list(found), _percentages(study, found), title=title, show=lambda percent: f"{percent:,.1f}%"
    )


def page(study: Study) -> str:
    by_day = study.accuracy("settlement_date")
    exposure = {
        method: [sum(max(0, gbp) for gbp in day) for day in zip(*parties.values(), strict=True)]
        for method, parties in study.underestimates_gbp.items()
    }
    return html.render(
        Path(__file__).parent / "study.html",
        title="Accuracy of II volumes",
        subtitle=study.description,
        study=study,
        headline=headline(study),
        tiles=[(f"Error of {name}", html.percent(each.fraction)) for name, each in study.accuracy()["all"].items()],
        sections={name: (error_table(study, name), _bars(study, name)) for name in DIMENSIONS},
        daily=charts.line_chart(
            list(by_day), _percentages(study, by_day), title="Error by day", unit="Error, %", from_zero=True
        ),
        exposure=charts.line_chart(
            study.as_of_days,
            exposure,
            title="Indebtedness missed",
            unit="Underestimated, all parties, £",
            from_zero=True,
        ),
        benefits=benefit_table(study),
        assumptions=assumptions(study),
    )
