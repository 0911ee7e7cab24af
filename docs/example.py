"""Calibrate, process, plot and judge from a script. It needs matplotlib, and no camera.

Run it as `python docs/example.py FOLDER`. With a real camera, SOURCE is "camera", and you put
each target in front of it yourself.
"""

import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from stokescope.acquisition import open_source
from stokescope.processing import Inspector, Pipeline

SOURCE, AREA = "demo", "1096,896,256,256"
folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)

# Calibrate. The command leads a simulated camera through the polarizer's angles by itself.
calibration = folder / "camera.npz"
command = [sys.executable, "-m", "stokescope.app", "calibrate", "sweep", SOURCE, "-o", calibration]
subprocess.run([*command, "--sensor-roi", AREA, "--set", "defects=strong"], check=True)

# Process a polarizer at 40°, with 10° as the zero.
controls = {"roi": AREA, "defects": "strong", "target": "polarizer", "polarizer_deg": 40}
with open_source(SOURCE, controls=controls) as source:
    frame = next(iter(source))
result = Pipeline(method="sharp", calibration=calibration, denoise=1, zero_deg=10).process(frame)
s0, s1, s2 = result.stokes[:, result.valid].mean(axis=1)  # Average Stokes values, never angles.
print(f"DoLP {np.hypot(s1, s2) / s0:.2f}, AoLP {np.degrees(np.arctan2(s2, s1)) / 2:.0f} degrees")

# Plot.
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4))
left.imshow(result.picture("dolp"))
right.hist(np.degrees(result.aolp[result.valid]), bins=50)
right.set_xlabel("AoLP in degrees")
figure.savefig(folder / "plot.png")

# Judge. A recipe is usually saved from the window.
recipe = folder / "polarizer.toml"
recipe.write_text("""
format = "stokescope-recipe"
version = 1
name = "Polarizer"
settings = { method = "sharp", calibration = "camera.npz", zero_deg = 10.0 }
regions = [{ name = "middle", box = [64, 64, 128, 128] }]
limits = [{ region = "middle", quantity = "aolp_deg", target = 30, tolerance = 0.5 }]
""")
verdict = Inspector(recipe).judge(frame)
print(verdict)
sys.exit(0 if verdict.passed else 1)
