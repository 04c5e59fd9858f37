"""``bsm score``: compare an annotator's files with reference annotations."""

import json
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import typer

from bsm.cli.messages import warn, writing
from bsm.errors import InputError


def score(
    reference_dir: Annotated[Path, typer.Argument(help="Folder of reference WFDB annotations.")],
    annotated_dirs: Annotated[
        list[Path],
        typer.Argument(metavar="ANNOTATED_DIR...", help="Folders of the annotations to score."),
    ],
    reference: Annotated[str, typer.Option(help="Extension of the reference files.")] = "atr",
    annotator: Annotated[
        list[str] | None,
        typer.Option(
            help="Extension of the files to score, such as csv. Repeatable. Default: bsm."
        ),
    ] = None,
    ec57: Annotated[
        bool,
        typer.Option(
            "--ec57",
            help="Skip the first 5 minutes and paced records, and count atrial flutter as not AF.",
        ),
    ] = False,
    ignore_flutter: Annotated[
        bool,
        typer.Option(
            "--ignore-flutter", help="Leave reference atrial flutter out of the AF scores."
        ),
    ] = False,
    model: Annotated[
        Path | None,
        typer.Option(metavar="RUN_DIR", help="The run that annotated, to check its training set."),
    ] = None,
    json_file: Annotated[
        Path | None, typer.Option("--json", metavar="FILE", help="Also write every figure here.")
    ] = None,
    assume_no_af: Annotated[
        bool,
        typer.Option(
            "--assume-no-af",
            help="Count a reference that has beats but no rhythm notes as free of AF.",
        ),
    ] = False,
) -> None:
    """Score the beats, AF episodes and rhythms of annotators against a reference."""
    from bsm.evaluation.annotator import score_annotator
    from bsm.evaluation.comparison import beat_differences, shared_records
    from bsm.io.atomic import write_text
    from bsm.io.json_files import to_json
    from bsm.runs.score_tables import print_annotator_scores, print_comparison

    if model is not None and not model.is_dir():
        raise InputError(f"{model}: no such folder. Give --model the folder of a finished run.")
    if json_file is not None and json_file.is_dir():
        raise InputError(f"{json_file}: is a folder. Give --json the name of a file.")
    annotators = _annotators(annotated_dirs, annotator or ())
    only, warnings = shared_records(annotators) if annotators[1:] else (None, [])
    reports = {}
    for folder, extension in annotators:
        report = score_annotator(
            reference_dir,
            folder,
            reference=reference.removeprefix("."),
            annotator=extension,
            ec57=ec57,
            ignore_flutter=ignore_flutter,
            assume_no_af=assume_no_af,
            only=only,
        )
        if extension in ("bsm", "beats.csv"):
            results = folder if folder.is_dir() else folder.parent
            report["trained_on"], said = _check_training(report["records"], results, model)
            report["warnings"] += said
        reports[f"{folder} (.{extension})"] = report
    report, *others = reports.values()
    if others:
        warn(*warnings, *(f"{name}: {w}" for name, own in reports.items() for w in own["warnings"]))
        for other in others:
            other["differences"] = beat_differences(other, report)
        report["warnings"] += warnings
        report["others"] = dict(list(reports.items())[1:])
        print_comparison(reports)
    else:
        print_annotator_scores(report)
        warn(*report["warnings"])
    if json_file is not None:
        with writing(json_file, "--json"):
            write_text(json_file, to_json(report) + "\n")


def _annotators(folders: Sequence[Path], options: Sequence[str]) -> list[tuple[Path, str]]:
    """Each folder with its extension. Either may be given once for all."""
    extensions = [own.strip().removeprefix(".") for text in options for own in text.split(",")]
    if not extensions:
        extensions = [path.name.partition(".")[2] if path.is_file() else "bsm" for path in folders]
    if len(folders) == 1 or len(extensions) == 1:
        return list(dict.fromkeys(product(folders, extensions)))
    if len(folders) != len(extensions):
        raise InputError("Give one --annotator for all the folders, or one for each.")
    return list(dict.fromkeys(zip(folders, extensions, strict=True)))


def _check_training(
    names: Sequence[str], annotated_dir: Path, model_dir: Path | None
) -> tuple[list[str], list[str]]:
    """The records whose patients the model learned from, and what to tell the user."""
    from bsm.datasets.splits import patient_of
    from bsm.io.problems import first_few

    @cache
    def training_set(model_id: str) -> tuple[set[str], set[str]] | None:
        """The databases and the patients that a model learned from."""
        from bsm.inference.weights import training_records

        ids = training_records(model_id, model_dir)
        if ids is None:
            return None
        return {record.rpartition("/")[0] for record in ids}, set(map(patient_of, ids))

    seen, unchecked = [], defaultdict(list)
    for name in names:
        summary = _read_summary(annotated_dir / f"{name}.summary.json")
        model_id = summary.get("model")
        if summary.get("trained_on_record") is True:
            seen.append(name)
        elif not isinstance(model_id, str):
            unchecked["no readable summary names the model"].append(name)
        elif (trained_on := training_set(model_id)) is None:
            unchecked[f"model {model_id} is unknown (give its run with --model)"].append(name)
        else:
            # A folder's name says little about its database, so a match in any of them counts.
            databases, patients = trained_on
            if any(patient_of(f"{database}/{name}") in patients for database in databases):
                seen.append(name)

    warnings = [
        f"Cannot tell whether the model was trained on {first_few(records)}: {why}."
        for why, records in unchecked.items()
    ]
    if seen:
        warnings.append(
            f"The model was trained on {len(seen)} of the {len(names)} records scored, or on their "
            f"patients: {first_few(seen)}. These scores overstate its accuracy on new patients."
        )
    return seen, warnings


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}
