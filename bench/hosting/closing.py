"""What follows a job: its result, its report, and the words of its last notice."""

from pathlib import Path

from bench.errors import Refusal
from bench.evaluation import wording
from bench.evaluation.as_json import run_json
from bench.evaluation.results import RunResult
from bench.evaluation.runs import evaluate_run
from bench.records.outcome import Outcome
from bench.records.run_folder import RunFolder


def write_report(run: RunResult, folder: RunFolder) -> Path:
    from bench.reports.writing import write_run_report

    return write_run_report(run, folder.path, folder.save_result(run_json(run)))


def last_notice(run: RunResult, folder: RunFolder) -> tuple[str, str]:
    """Title and text: what happened, the state of the engine, and what comes next."""
    title = run.outcome + (
        f", {wording.VERDICTS[run.verdict]}" if run.outcome is Outcome.COMPLETED and run.verdict else ""
    )
    lines = [f"{run.reason}."] if run.reason else []
    for cycle in run.cycles:
        reasons = "".join(f" {reason}." for reason in cycle.reasons if reason not in run.reason)
        lines.append(
            f"{cycle.title}: {wording.VERDICTS[cycle.verdict]}{'' if cycle.counts else ', repeated'}.{reasons}"
        )
    if run.safe_state_confirmed:
        lines.append("The engine is stopped, and the safe state is confirmed.")
    else:
        title += ", SAFE STATE UNCONFIRMED"
        lines.append(
            f"SAFE STATE UNCONFIRMED: {'; '.join(run.unconfirmed) or 'the record has no end'}. Go to the cell."
        )
    lines.append("Next: nothing starts until the trip is reset." if run.trips else "Next: nothing more will run.")
    return title, "\n".join([*lines, f"Run folder: {folder.path.absolute()}"])


def notice_without_result(folder: RunFolder, outcome: Outcome, reason: str, cause: Exception) -> tuple[str, str]:
    return outcome, f"{reason}\nThe run could not be judged: {cause}.\nRun folder: {folder.path.absolute()}".strip()


def close_run(path: Path) -> tuple[tuple[str, str], str]:
    """For the worker. Returns the last notice, and a line about the report."""
    folder = RunFolder(path)
    run = evaluate_run(folder)
    try:
        return last_notice(run, folder), f"Report: {write_report(run, folder)}"
    except Refusal as refusal:
        return last_notice(run, folder), str(refusal)
