"""A damped spring and mass, released from a displacement."""

import numpy as np

TIMES = np.linspace(0.05, 1.0, 20)


def respond(mass, stiffness, damping, start):
    """Each argument has one value per sample, and so has the first axis of each output."""
    natural = np.sqrt(stiffness / mass)
    damped = natural * np.sqrt(1 - damping**2)
    decay = damping * natural
    phase = np.outer(damped, TIMES)
    swing = np.cos(phase) + (decay / damped)[:, None] * np.sin(phase)
    displacement = start[:, None] * np.exp(-np.outer(decay, TIMES)) * swing
    return {"period": 2 * np.pi / damped, "displacement": displacement}
