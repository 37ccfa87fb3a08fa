"""`report`."""

from pathlib import Path

from tomostudy import reports
from tomostudy.commands.console import say
from tomostudy.commands.papers import announce
from tomostudy.core.errors import InputError
from tomostudy.papers import reproduction
from tomostudy.studies.results import Results


def report(folder: Path, export: str | None) -> int:
    if export and (folder / "studies").is_dir():
        raise InputError(f"--export takes one study. Name a folder under {folder / 'studies'}.")
    if outcomes := reproduction.redraw(folder):
        announce(outcomes)
        return 0
    results = Results.open(folder)
    if export:
        written = reports.export_images(results, format=export)
        print(f"Wrote {len(written)} images to {results.folder / 'images'}")
    results.write_summary()
    page = reports.write(results)
    for notice in results.notices:
        if notice.kind in ("partial", "failure"):
            say(f"warning: {notice}")
    print(f"Wrote {page}")
    return 0
