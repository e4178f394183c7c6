"""A yielding two-storey shear frame under a pulse of ground acceleration. Units: kN, m, t and s."""

import math
from pathlib import Path

import openseespy.opensees as ops

STOREY_HEIGHT = 3.5
GRAVITY = 9.81
PULSE_PERIOD = 0.6
STEP, STEPS = 0.01, 400


def read_params():
    lines = Path("params.in").read_text(encoding="utf-8").splitlines()[1:]
    return {name: float(value) for name, value in map(str.split, lines)}


def build_frame(mass, stiffness, strength, hardening, damping):
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for storey, share in ((1, 1.0), (2, 0.75)):
        ops.node(storey, 0.0, "-mass", mass)
        ops.uniaxialMaterial("Steel01", storey, share * strength, share * stiffness, hardening)
        ops.element("zeroLength", storey, storey - 1, storey, "-mat", storey, "-dir", 1)
    first_frequency = math.sqrt(ops.eigen(1)[0])
    ops.rayleigh(2 * damping * first_frequency, 0.0, 0.0, 0.0)


def shake(pga):
    """Return the peak drift of each storey, in percent of its height."""
    ops.timeSeries("Trig", 1, 0.0, 2 * PULSE_PERIOD, PULSE_PERIOD, "-factor", pga * GRAVITY)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("BandGeneral")
    ops.test("NormDispIncr", 1e-10, 50)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    peaks = [0.0, 0.0]
    for _ in range(STEPS):
        if ops.analyze(1, STEP) != 0:
            raise SystemExit(f"No convergence at {ops.getTime():.2f} s")
        first, second = ops.nodeDisp(1, 1), ops.nodeDisp(2, 1)
        peaks = [max(peaks[0], abs(first)), max(peaks[1], abs(second - first))]
    return [100 * peak / STOREY_HEIGHT for peak in peaks]


if __name__ == "__main__":
    inputs = read_params()
    pga = inputs.pop("pga")
    build_frame(**inputs)
    Path("results.out").write_text(" ".join(map(str, shake(pga))), encoding="utf-8")
