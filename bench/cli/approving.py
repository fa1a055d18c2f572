"""The command that approves a measured map."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bench.cli.judging import RunArgument
from bench.cli.outcomes import Answer

if TYPE_CHECKING:
    from bench.evaluation.map_review import MapReview


def approve(
    run: RunArgument,
    engine: Annotated[Path, typer.Option(metavar="FILE", help="The engine file that is to get the map.")],
    by: Annotated[str | None, typer.Option(metavar="NAME", help="Who approves. Without it, it is only shown.")] = None,
) -> Answer:
    """Show a measured map over the previous one, and approve it."""
    from bench.commissioning.approving import approve_map, signature
    from bench.config.map_approval import approve_command
    from bench.evaluation.map_review import review_map
    from bench.records.run_folder import RunFolder, refuse_within_run
    from bench.reports.map_review import review_document
    from bench.reports.writing import write_document

    by = None if by is None else signature(by, "--by")
    refuse_within_run(engine)
    review = review_map(RunFolder(run), engine)
    approval = review.standing_approval
    if by and not approval:
        approval, page = approve_map(review, by)
        ending = f"Approved by {by}. {engine} now has this map, in {page.parent}"
    else:
        page = write_document(review_document(review, approval), {}, run / "approval")
        ending = f"Nothing was changed. To approve it: {approve_command(run, engine)} --by NAME"
        if approval:
            ending = f"{engine} already has this map, approved by {approval.approved_by} on {approval.approved}."
    data = _review_json(review) | {"approved": approval is not None, "report": str(page)}
    data["measured_map"] = (approval or review.origin).model_dump()
    return Answer(data, [*_summary(review), f"With the plot: {page} (and report.pdf beside it)", ending])


def with_next_step(answer: Answer, run: Path, engine_file: Path | None) -> Answer:
    """Of a run. If it measured a map that can be approved, it ends with the command for that."""
    from bench.config.map_approval import approve_command

    found = answer.data.get("map")
    if not (found and found["measured"] and found["criteria"] and all(each["passed"] for each in found["criteria"])):
        return answer
    command = approve_command(run, engine_file)
    return replace(answer, shown=[*answer.shown, f"Next, look at the map, and approve it with --by NAME: {command}"])


def _summary(review: "MapReview") -> list[Any]:
    from rich.text import Text

    from bench.cli.blocks import for_terminal
    from bench.cli.tables import criteria_table, legend
    from bench.reports.engine_map import rated_conditions
    from bench.reports.map_review import comparison, fit_to_cell

    title = f"{'SIMULATED map' if review.origin.simulated else 'Map'} of {review.origin.measured}"
    warnings = (Text(f"Warning: {text}.", "yellow") for text in review.warnings)
    tables = for_terminal((*comparison(review), *rated_conditions(review.result), *fit_to_cell(review)))
    sweeps = review.result.criteria
    return [Text(title, "bold"), criteria_table(sweeps), *legend(sweeps), *tables, *warnings]


def _review_json(review: "MapReview") -> dict[str, Any]:
    from bench.evaluation.as_json import speeds_json
    from bench.evaluation.criteria_json import criteria_json

    change, conditions = review.largest_change, review.result.at_rated_power
    return {
        "simulated": review.origin.simulated,
        **speeds_json(review.speeds),
        "previous": review.previous_speeds and speeds_json(review.previous_speeds),
        "largest_change": change and {"speed_rpm": change[0], "torque_nm": change[1]},
        "criteria": criteria_json(review.result.criteria),
        "at_rated_power": {name: {"measured": was, "declared": said} for name, was, said in conditions},
        "reference_cycles": [asdict(each) | {"exceeds": each.exceeds} for each in review.demands],
        "warnings": list(review.warnings),
    }


COMMANDS = (approve,)
