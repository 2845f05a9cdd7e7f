"""Draw docs/images/overview.png: the lateral motion in the oncoming scenario, as the default method sees it.

python benchmarks/overview_picture.py
"""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from numdiff_ros.evaluation.report.plots import add_legend, draw_estimate
from numdiff_ros.evaluation.report.runs import gather
from numdiff_ros.evaluation.scenarios import simulate
from numdiff_ros.faults import Faults
from numdiff_ros.settings import Settings
from numdiff_ros.tracking.stream import run_stream

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "overview.png"
TITLES = ("In: noisy positions", "Out: velocity", "Out: acceleration")
LATERAL = 1


def main() -> None:
    (track,) = gather(run_stream(simulate("oncoming").scans, Settings({"axes": "xy"}), Faults())).values()
    figure = Figure(figsize=(11, 3.3), layout="constrained")
    for order, plot in enumerate(figure.subplots(1, len(TITLES))):
        draw_estimate(plot, track, LATERAL, order)
        plot.set(title=TITLES[order], xlabel="time (s)", xlim=(0, track.t[-1]))
    add_legend(figure)
    png = BytesIO()
    figure.savefig(png, dpi=130)
    Image.open(png).convert("RGB").quantize(256).save(PICTURE, optimize=True)  # a third of the size


if __name__ == "__main__":
    main()
