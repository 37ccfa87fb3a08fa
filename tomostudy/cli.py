"""The command line: argument parsing, and nothing else. Work is imported when it is asked for."""

import gc
import sys
from pathlib import Path
from typing import Annotated

import typer

from tomostudy.core.version import __version__

app = typer.Typer(
    help="Monte-Carlo evaluation of emission tomography reconstruction. "
    "Start with: tomostudy new study.toml",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        "-o",
        metavar="DIR",
        help="Folder for the results. A run goes on from what it holds.",
    ),
]
Jobs = Annotated[
    int | None,
    typer.Option("--jobs", "-j", metavar="N", help="Worker processes. Default: every core."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask scheduler, tcp://HOST:PORT.")
]
Replicates = Annotated[int | None, typer.Option(metavar="N", help="Instead of the file's.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Print the work, time and memory, and stop.")
]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"tomostudy {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def new(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml")],
    kind: Annotated[str, typer.Option(help="pet, tof (time of flight), spect or volume.")] = "pet",
) -> None:
    """Write a commented study that runs as it is."""
    from tomostudy.commands import studies

    studies.new(file, kind)


@app.command()
def run(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml")],
    out: Out = None,
    jobs: Jobs = None,
    replicates: Replicates = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    report: Annotated[bool, typer.Option(help="Draw the report, or stop at summary.csv.")] = True,
    prune: Annotated[
        bool, typer.Option("--prune", help="Delete stored results that this study does not use.")
    ] = False,
) -> None:
    """Run a study, or go on with it, and draw its report."""
    from tomostudy.commands import studies

    raise typer.Exit(studies.run(file, out, jobs, replicates, scheduler, dry_run, report, prune))


@app.command()
def simulate(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for the files.")],
    format: Annotated[str, typer.Option(help="npy, nifti, interfile (STIR's) or mat.")] = "npy",
    replicates: Replicates = None,
    training: Annotated[
        bool, typer.Option("--training", help="Other noise, which the study never tests on.")
    ] = False,
) -> None:
    """Write a study's sinograms, truth and geometry for another program."""
    from tomostudy.commands import outside

    outside.simulate(file, out, format, replicates, training)


@app.command()
def score(
    images: Annotated[
        list[str],
        typer.Argument(
            metavar="IMAGES...",
            help="Files, folders or stacks, grouped into methods by name. Or NAME=FILES for each.",
        ),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="Folder for the results.")
    ],
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Without it there is no error or bias.")
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A label image: a region for each number.")
    ] = None,
    label_names: Annotated[
        list[str] | None, typer.Option("--label", metavar="N=NAME", help="Repeat it for more.")
    ] = None,
    contrasts: Annotated[
        list[str] | None,
        typer.Option("--contrast", metavar="TARGET=REFERENCE", help="Between two regions."),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        typer.Option("--metric", metavar="KIND", help="Such as ssim, peak or file.py:name."),
    ] = None,
    pixel_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="Default: from the headers.")
    ] = None,
    slice_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="Default: from the headers.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The array in .mat or .npz images.")
    ] = None,
    volumes: Annotated[
        bool | None,
        typer.Option("--volumes/--stacks", help="What a 3-D file is: one volume, or many slices."),
    ] = None,
    report: Annotated[bool, typer.Option(help="Draw the report, or stop at summary.csv.")] = True,
) -> None:
    """Measure repeated images of one object, with no simulation."""
    from tomostudy.commands import outside

    status = outside.score(
        images,
        volumes,
        label_names or [],
        contrasts or [],
        out=out,
        truth=truth,
        labels=labels,
        metrics=metrics or [],
        pixel_mm=pixel_mm,
        slice_mm=slice_mm,
        variable=variable,
        report=report,
    )
    raise typer.Exit(status)


@app.command()
def reproduce(
    paper: Annotated[
        str,
        typer.Argument(
            metavar="PAPER",
            help="sato, stopping-rule, bilateral, low-count-bias, pet-review, or all.",
        ),
    ],
    out: Out = None,
    quick: Annotated[bool, typer.Option("--quick", help="A tiny run that takes seconds.")] = False,
    full: Annotated[bool, typer.Option("--full", help="The paper's whole protocol.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    dry_run: DryRun = False,
    brain: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Your activity image, in place of the drawn brain."),
    ] = None,
    brain_slice: Annotated[
        int | None,
        typer.Option("--slice", metavar="N", help="The slice of that file, counted from 0."),
    ] = None,
    write_studies: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the study files for you to edit, and run nothing."),
    ] = None,
    studies: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Run those files, with your methods in the figures."),
    ] = None,
) -> None:
    """Rerun a published study and check its claims."""
    from tomostudy.commands import papers

    choice = papers.Choice(paper, quick, full, brain, brain_slice, studies)
    if write_studies:
        raise typer.Exit(papers.write_studies(choice, write_studies, out, dry_run))
    raise typer.Exit(papers.reproduce(choice, out, jobs, scheduler, dry_run))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    export: Annotated[
        str | None,
        typer.Option(
            metavar="FORMAT",
            help="Also write the mean, SD and bias images: nifti, interfile or npy.",
        ),
    ] = None,
) -> None:
    """Redraw a report from stored results, even those of an unfinished run."""
    from tomostudy.commands import redrawing

    raise typer.Exit(redrawing.report(folder, export))


@app.command()
def reconstruct(
    sinogram: Annotated[Path, typer.Argument(metavar="SINOGRAM")],
    out: Annotated[
        Path,
        typer.Option(
            "--out",
            "-o",
            metavar="IMAGE",
            help=".npy, .nii, .nii.gz or .hv. A PNG preview goes beside it.",
        ),
    ],
    method: Annotated[
        str, typer.Option(metavar="KIND", help="Any method, or file.py:Name.")
    ] = "mlem",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A parameter of the method. Repeat it for more."
        ),
    ] = None,
    iterations: Annotated[int | None, typer.Option(metavar="N", help="Default: 20.")] = None,
    plane: Annotated[
        str | None,
        typer.Option(
            "--slice",
            metavar="N",
            help="One plane, counted from 0, or all. Default: all, if the file gives its geometry.",
        ),
    ] = None,
    variable: Annotated[
        str | None, typer.Option(metavar="NAME", help="The array in a .mat or .npz file.")
    ] = None,
    bin_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="Default: from the header.")
    ] = None,
    size: Annotated[
        int | None, typer.Option(metavar="N", help="Pixels a side. Default: the detector's width.")
    ] = None,
    pixel_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="Default: the bin's width.")
    ] = None,
    slice_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help="A volume's slices. Default: a row, or half a ring."),
    ] = None,
    background: Annotated[
        Path | None, typer.Option(metavar="SINOGRAM", help="Expected randoms and scatter.")
    ] = None,
    efficiency: Annotated[
        Path | None,
        typer.Option(metavar="SINOGRAM", help="Factors that multiply the expected trues."),
    ] = None,
    attenuation: Annotated[
        Path | None,
        typer.Option(metavar="IMAGE", help="An attenuation map at the photons' energy."),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files that exist.")
    ] = False,
    attenuation_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="1/cm or 1/mm. Default: the map's own, or else 1/cm."),
    ] = None,
    attenuation_slice: Annotated[
        int | None, typer.Option(metavar="N", help="The map's slice. Default: as --slice.")
    ] = None,
    mirror_attenuation: Annotated[
        bool,
        typer.Option(
            "--mirror-attenuation", help="Swap the map's left and right, as STIR's SPECT."
        ),
    ] = False,
    start_deg: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="The first view's angle. At 0 a camera is on top."),
    ] = None,
    arc_deg: Annotated[
        float | None,
        typer.Option(
            metavar="DEG",
            help="SPECT: the orbit, negative if clockwise. It marks an array as SPECT.",
        ),
    ] = None,
    radius_mm: Annotated[
        float | None, typer.Option(metavar="MM", help="SPECT: from the axis to the camera's face.")
    ] = None,
    collimator: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="SPECT: lehr, megp, or 'fwhm_mm=3.5, slope=0.04'. Default: no blur.",
        ),
    ] = None,
    energy_kev: Annotated[
        float | None, typer.Option(metavar="KEV", help="SPECT. Default: the window's middle.")
    ] = None,
    energy_window: Annotated[
        int | None, typer.Option(metavar="N", help="SPECT: one of several, counted from 1.")
    ] = None,
    tof_fwhm_ps: Annotated[
        float | None, typer.Option(metavar="PS", help="Timing resolution. Default: the header's.")
    ] = None,
    tof_bin_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help="A timing bin's width. Default: the header's."),
    ] = None,
    no_tof: Annotated[bool, typer.Option("--no-tof", help="Add the timing bins up.")] = False,
) -> None:
    """Reconstruct a measured PET or SPECT scan, or one plane of it."""
    from tomostudy.commands import instruments, measured, scans

    overrides = instruments.Overrides(
        bin_mm, start_deg, arc_deg, radius_mm, collimator, energy_kev, tof_fwhm_ps, tof_bin_mm
    )
    data = scans.Data(
        sinogram=sinogram,
        slice=scans.chosen_slice(plane),
        slice_mm=slice_mm,
        variable=variable,
        energy_window=energy_window,
        overrides=overrides,
        tof=not no_tof,
        background=background,
        efficiency=efficiency,
        attenuation=attenuation,
        attenuation_unit=attenuation_unit,
        attenuation_slice=attenuation_slice,
        mirror_attenuation=mirror_attenuation,
    )
    chosen = measured.method(method, settings or [], iterations)
    measured.reconstruct(data, chosen, size, pixel_mm, out, overwrite)


@app.command(name="list")
def list_(
    topic: Annotated[
        str | None,
        typer.Argument(metavar="[TOPIC]", help="Such as methods, phantoms, or one kind."),
    ] = None,
) -> None:
    """Show phantoms, methods, priors, metrics and papers, with their parameters."""
    from tomostudy.commands import catalogue

    catalogue.show(topic)


def main() -> None:
    from tomostudy.commands.console import plainly

    gc.set_threshold(100_000)  # collecting during the imports slows every start
    status = plainly(app)
    gc.freeze()  # and collecting what they made would slow every exit
    sys.exit(status)
