"""What is timed, and against what.

A job is a command line. `@name` is an input of the row's size, and `>name` a file that the job writes. Python makes the
same call with keywords. A job that starts with `peer` names a function in `peers.py`.
"""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Size:
    """Shapes are (rows, columns)."""

    name: str
    lattice: tuple[int, int]
    rule: tuple[int, int]
    series: tuple[int, int]
    climate: tuple[int, int]
    picture: tuple[int, int]
    frames: int
    patterns: int
    members: int

    def ten_times(self, quantity: str) -> "Size":
        name = f"{self.name}-more-{quantity}"
        if quantity != "cells":
            counted = {"frames": self.frames, "patterns": self.patterns, "members": self.members}
            frames, patterns, members = (count * (10 if key == quantity else 1) for key, count in counted.items())
            return replace(self, name=name, frames=frames, patterns=patterns, members=members)
        shapes = (self.lattice, self.rule, self.series, self.climate, self.picture)
        lattice, rule, series, climate, picture = ((5 * rows, 2 * columns) for rows, columns in shapes)
        return replace(self, name=name, lattice=lattice, rule=rule, series=series, climate=climate, picture=picture)

    def fill(self, job: str) -> str:
        shapes = {key: "x".join(map(str, value)) for key, value in vars(self).items() if isinstance(value, tuple)}
        return job.format_map(vars(self) | shapes)


SMALL = Size("small", (64, 64), (64, 64), (16, 16), (16, 16), (32, 32), frames=100, patterns=8, members=100)
LARGE = Size("large", (2048, 2048), (1024, 1024), (256, 256), (64, 64), (64, 64), frames=200, patterns=32, members=8)
# Large enough that a start is no great part of a job, and small enough to take ten times.
MEDIUM = Size("medium", (512, 1024), (256, 512), (96, 128), (24, 32), (64, 64), frames=100, patterns=8, members=8)


@dataclass(frozen=True)
class Row:
    job: str
    # Their times add up.
    yardstick: tuple[str, ...]


def task(job: str, *yardstick: str) -> Row:
    return Row(job, yardstick)


def flags(plain: str, *each: str) -> list[Row]:
    """Each is held to the plain job, and to the writing of as many bytes as it writes."""
    return [Row(f"{plain} {own}", (plain, "peer write") if ">" in own else (plain,)) for own in each]


RUN = "run --shape {lattice}"
# Other methods and functions converge at other rates, so these take a fixed number of steps.
STEPS = "run --shape {rule} --steps 64 --epsilon 0"
WIDE = "run --shape {rule} --radius 10 --weights 0"
PHOTOGRAPH = "run --target @photograph.png"
RELAX = "relax @dense.safetensors --steps 100"
VERIFY = "verify @dense.safetensors"
INFO = "info @dense.safetensors"
LIFE = "simulate --rule life:B3/S23 --shape {rule} --steps 100"
MEMORIZE = "memorize @patterns.npy --radius 8"
RECALL = "recall @memory.safetensors --pattern 0 --damage 0.25 --steps 20"
FIT = "fit @series.npy --boundary periodic"
# Without noise, the delta rule goes on improving for all its passes.
PAIRS = "fit @pairs.npy --runs --boundary periodic"
FORECAST = "forecast @climate.npy --period 12"
SEEN = ("--out-state >state.npy", "--out-state >state.png", "--frames >all.npy", "--plot >a.png", "--animate >a.gif")
DISTURBED = ("--noise 0.02", "--update-rate 0.5", "--drop-weights 0.1")

ROWS = [
    task(STEPS, "peer stream {rule} 9 64"),
    *flags(STEPS, "--method normalized", "--diagnostics", "--bias", "--function tanh", "--function 1/(1+exp(-s))"),
    *flags(STEPS, "--boundary periodic", "--neighborhood von-neumann", "--function sigmoid --initial-boundary 0.5"),
    *flags(STEPS, "--out >rule.safetensors", "--out-weights >weights.npy", "--errors >errors.csv", *SEEN[:4]),
    task(f"{STEPS} --out >rule.safetensors --checkpoint-every 16", STEPS, *["peer write"] * 4),
    *flags(RUN, "--check-every 1", "--animate >a.gif"),
    task("run --shape {rule} --method direct", "run --shape {rule}"),
    task("run --resume @unfinished.safetensors --steps 68", STEPS, "peer read @unfinished.safetensors"),
    task(WIDE, "peer stream {rule} 48 48"),
    task(PHOTOGRAPH, "run --shape {rule}x3 --radius 1,1,0"),
    *flags(PHOTOGRAPH, "--animate >a.gif", "--plot >a.png"),
    task("sweep --shape {series} --eta 1,2 --seeds 0,1 --steps 64 --epsilon 0", *[STEPS.replace("rule", "series")] * 4),
    task(RELAX, "peer stream {rule} 9 100"),
    *flags(RELAX, *DISTURBED, "--damage 0.25", *SEEN),
    task(f"{RELAX} --members {{members}}", f"{RELAX} x{{members}}"),
    task("relax @factored.safetensors --steps 10", "peer read @factored.safetensors", "peer stream {rule} 96 10"),
    task(VERIFY, "run --shape {rule}"),
    task("verify @unfinished.safetensors", "run --shape {rule}"),
    task("verify @factored.safetensors", WIDE),
    task("verify @memory.safetensors", "memorize @patterns.npy"),
    *[task(f"info @{rule}.safetensors", f"peer read @{rule}.safetensors") for rule in ("dense", "factored", "memory")],
    *flags(INFO, "--plot >a.png", "--out-weights >weights.npy"),
    *flags("info @factored.safetensors", "--plot >a.png"),
    task(LIFE, "peer life {rule} 100"),
    *flags(LIFE, "--frames >all.npy", "--animate >a.gif", "--plot >a.png"),
    task(LIFE.replace("life:B3/S23", "generations:B2/S/C3"), LIFE),
    task(LIFE.replace("life:B3/S23", "ltl:R5,C0,M1,S34..58,B34..45,NM"), LIFE),
    task("simulate --rule cnn:edge --input @grey.png --steps 100", LIFE),
    task(MEMORIZE, "peer memorize @patterns.npy 8"),
    *flags(MEMORIZE, "--cycle", "--out >memory.safetensors", "--plot >a.png"),
    task("memorize @patterns.npy", MEMORIZE),
    task("memorize @patterns --radius 8", MEMORIZE, "peer decode @patterns"),
    task(RECALL, "peer recall @patterns.npy 8 20"),
    *flags(RECALL, *DISTURBED, *SEEN[2:]),
    task(FIT, "peer fit @series.npy"),
    *flags(FIT, "--shared", "--method least-squares", "--ridge 0.01", "--bias", "--out >rule.safetensors"),
    task(f"{FIT} --radii 0,1,2", *[f"{FIT} --radius {radius}" for radius in range(3)]),
    *flags(PAIRS, "--method delta"),
    *flags(f"{PAIRS} --method delta --epochs 10", "--shared"),
    task("fit @noisy.npy --boundary periodic --function linear", FIT),
    task("fit @gaps.npy --boundary periodic", FIT),
    task("fit @series.nc --boundary periodic", FIT),
    task("fit @series --boundary periodic", FIT, "peer decode @series"),
    task("fit @life.npy --discrete", FIT),
    task("fit @life.npy --boundary periodic --shared --bias", f"{FIT} --shared"),
    task(FORECAST, "fit @climate.npy --function linear --radii 0,1,2,3,4"),
    *flags(FORECAST, "--steps 120", "--frames >next.nc", "--plot >a.png", "--hindcasts >past.npy", "--lags 12"),
    *flags("forecast @station.npy --period 12", "--radius 15"),
    task("forecast @climate.npy --model @model.safetensors", FORECAST),
]

# Each job with the quantities that it is given ten times of.
SCALING = {
    f"{RUN} --steps 32 --epsilon 0": ["cells"],
    f"{WIDE} --steps 32 --epsilon 0": ["cells"],
    "run --shape {rule} --steps {frames} --epsilon 0 --animate >a.gif": ["cells", "frames"],
    "sweep --shape {rule} --eta 1,2 --steps 32 --epsilon 0": ["cells"],
    "relax @dense.safetensors --steps {frames} --frames >all.npy": ["cells", "frames"],
    f"{RELAX} --members {{members}}": ["cells", "members"],
    VERIFY: ["cells"],
    "verify @factored.safetensors": ["cells"],
    "verify @memory.safetensors": ["cells"],
    INFO: ["cells"],
    "info @factored.safetensors": ["cells"],
    "simulate --rule life:B3/S23 --shape {rule} --steps {frames} --members {members}": ["members"],
    "simulate --rule life:B3/S23 --shape {lattice} --steps {frames}": ["cells", "frames"],
    MEMORIZE: ["cells"],
    "memorize @patterns --radius 8": ["patterns"],
    RECALL: ["cells", "patterns"],
    f"{RECALL} --drop-weights 0.1": ["cells"],
    f"{RECALL} --members {{members}}": ["members"],
    FIT: ["cells", "frames"],
    f"{PAIRS} --method delta --epochs 10": ["cells", "frames"],
    "fit @series --boundary periodic": ["frames"],
    FORECAST: ["cells", "frames"],
}
