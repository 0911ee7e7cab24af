"""A calibration in words, for the command line and the window."""

from .model import Calibration, Step

_FIGURES = {
    "dark_level": ("Dark level", "{:.4g} counts"),
    "gain_spread": ("Gain spread", "{:.2%}"),
    "offset_spread": ("Offset spread", "{:.3g} counts"),
    "temporal_noise": ("Temporal noise", "{:.3g} counts"),
    "diattenuation": ("Diattenuation", "{:.3f}"),
    "angle_spread_deg": ("Angle spread", "{:.2f}°"),
    "drift": ("Drift removed", "{:.3g} counts"),
    "found": ("Newly found", "{:.0f} pixels"),
    "false_alarms_per_million": ("False alarms", "at most {:g} in a million pixels"),
    "share_judged": ("Judged", "{:.0%} of the picture"),
}


def sensor_rows(calibration: Calibration) -> list[tuple[str, str]]:
    sensor, summary = calibration.sensor, calibration.summary()
    x, y, width, height = sensor.roi
    bad = [f"{count} {fault}" for fault, count in summary["bad_pixels"].items() if count]
    rows = {
        "Camera": sensor.camera or "not named by the files",
        "Region": f"{width}×{height}" + (f" at {x},{y}" if x or y else ""),
        "Format": f"{sensor.pixel_format or f'{sensor.bit_depth}-bit'}, {sensor.layout}",
        "Exposure": "" if sensor.exposure_us is None else f"{sensor.exposure_us:g} µs",
        "Made from": " + ".join(calibration.kinds),
        "Date": f"{calibration.header.steps[-1].date:%Y-%m-%d %H:%M}",
        "Bad pixels": ", ".join(bad) or "none",
        "DoLP": ("true zero" if summary["true_zero"] else "relative") if sensor.thermal else "",
        "Remark": calibration.header.remark,
    }
    return [(name, text) for name, text in rows.items() if text]


def step_rows(step: Step) -> list[tuple[str, str]]:
    figures = step.figures
    numbers = {key: value for key, value in figures.items() if isinstance(value, int | float)}
    rows = [
        (name, form.format(numbers[key]))
        for key, (name, form) in _FIGURES.items()
        if key in numbers
    ]
    angles, held = figures.get("angles_deg"), figures.get("held_back_deg")
    if isinstance(angles, list) and isinstance(held, list):
        origin = figures.get("angles_from")
        rows.append(("Angles", f"{len(angles)}, {'from ' * (origin != 'estimated')}{origin}"))
        rows.append(("Tested on", f"{len(held)} held back"))
    for name, key, form in (
        ("DoLP error", "dolp_error_{}", "{:.4f}"),
        ("AoLP error", "aolp_error_{}_deg", "{:.2f}°"),
    ):
        before, after = (numbers.get(key.format(when)) for when in ("before", "after"))
        if before is not None and after is not None:
            rows.append((name, f"{form.format(before)} before, {form.format(after)} after"))
    return rows
