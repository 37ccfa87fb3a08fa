"""`new` and `run`."""

from importlib import resources
from pathlib import Path

from tomostudy.commands.console import FAILED, needed, say
from tomostudy.core.errors import InputError, suggest

KINDS = ("pet", "tof", "spect", "volume")


def new(file: Path, kind: str = "pet") -> None:
    if (kind := kind.lower()) not in KINDS:
        raise InputError(f"--kind: there is no study {kind!r}. {suggest(kind, KINDS)}")
    template = resources.files("tomostudy.commands").joinpath(f"new/{kind}.toml").read_bytes()
    if file.exists():
        raise InputError(f"{file} exists, and is not overwritten. Choose another name.")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(template)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    print(f"Wrote {file}. Run it with: tomostudy run {file} --out results")


def run(
    file: Path,
    out: Path | None,
    jobs: int | None,
    replicates: int | None,
    scheduler: str | None,
    dry_run: bool,
    report: bool,
    prune: bool,
) -> int:
    from tomostudy.studies.study import Study

    study = Study.load(file, **({} if replicates is None else {"replicates": replicates}))
    from tomostudy import api
    from tomostudy.studies import engine

    if dry_run:
        print(engine.forecast(study, out, jobs))
        return 0
    out = needed(out)
    results = api.run(study, out, jobs=jobs, scheduler=scheduler, report=report, prune=prune)
    for notice in results.notices:
        if notice.kind in ("sweep-end", "clamped", "unconverged"):
            say(f"note: {notice}")
    if any((out / "store").glob("study-*.json")):
        say("note: the folder also keeps earlier versions of this study. --prune deletes them.")
    print(f"Wrote {out / ('report.html' if report else 'summary.csv')}")
    return FAILED if any(setting.failures for setting in results.settings) else 0
