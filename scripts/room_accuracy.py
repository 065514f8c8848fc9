"""Measure how accurate boxes and levels are on ray-cast scenes. It prints the figures of docs/room-checks.md."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

from tofstudio.frames.formats.lens_files import read_lens

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.raycast import box_trial, heap_trial, made_up_lens

EDGES = {"sharp": (1, False), "mixed": (1, True), "mixed, with contrast": (3, True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lenses", nargs="*", type=Path, help="lens files of 160 × 120, else a made-up lens")
    parser.add_argument("--scenes", type=int, default=200)
    arguments = parser.parse_args()
    lenses = [read_lens(path, (120, 160)) for path in arguments.lenses] or [made_up_lens()]
    scenes = [(lenses[seed % len(lenses)], seed) for seed in range(arguments.scenes)]
    for edges, options in EDGES.items():
        results, footprints_mm = zip(*(box_trial(*scene, *options) for scene in scenes), strict=True)
        print(f"Boxes, edges {edges}:")
        for key in results[0]:
            errors, uncertainties = np.array([result[key] for result in results]).T
            report(key, errors, uncertainties)
            if key in ("length_mm", "width_mm"):
                print(f"    at worst {max(abs(errors) / footprints_mm):.2f} footprints")
    heaps = [heap_trial(*scene) for scene in scenes]
    print("Heaps:")
    report("volume in %", *np.array([100 * np.array(both) / volume_l for both, volume_l in heaps]).T)


def report(name: str, errors: np.ndarray, uncertainties: np.ndarray) -> None:
    print(
        f"  {name}: mean error {errors.mean():+.2f}, worst {abs(errors).max():.2f}, median uncertainty "
        f"{np.median(uncertainties):.1f}, which covers {np.mean(abs(errors) <= uncertainties):.1%}"
    )


if __name__ == "__main__":
    main()
