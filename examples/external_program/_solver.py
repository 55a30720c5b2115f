"""A stand-in for a simulation code: it reads beam.in and writes beam.out, to six digits.

It analyses a steel cantilever of three rectangular segments, with a load at its tip. Like a real
solver it has its bad days: it gives up on a large step in height, and hangs on a slender section.
"""

import sys
import time

LOAD, SEGMENT, STIFFNESS, DENSITY = 5e3, 400.0, 210e3, 7.85e-6  # N, mm, MPa, kg/mm^3

with open("beam.in") as file:
    width, *heights = map(float, file.read().split())

if max(heights) > 3.5 * min(heights):
    sys.exit("error 17: distorted elements")
while max(heights) > 11 * width:
    time.sleep(1)

mass, sag, stresses = 0.0, 0.0, []
for number, height in enumerate(heights):
    arm = (len(heights) - number) * SEGMENT  # from the segment's root to the tip
    inertia = width * height**3 / 12
    mass += DENSITY * width * height * SEGMENT
    sag += LOAD * (arm**3 - (arm - SEGMENT) ** 3) / (3 * STIFFNESS * inertia)
    stresses.append(LOAD * arm * height / 2 / inertia)

with open("beam.out", "w") as file:
    print(*(f"{number:.5E}" for number in (mass, sag, *stresses)), file=file)
