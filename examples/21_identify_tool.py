"""Weigh a tool that the arm has not been told of, from noisy joint torques."""

from srs7_control.arm import Arm, identify_tool
from srs7_control.model import Tool

# The emulator puts the undeclared 3 kg at the centre that the weightless tool names.
with Arm.simulate(
    tool=Tool(centre_of_mass=(0.02, -0.03, 0.08)),
    cabinet={"tool_mass_error": 3.0, "torque_noise": 0.3},
    load_tolerance=5.0,
) as arm:
    fit = identify_tool(arm)

print(f"{fit.tool.mass:.3f} +- {fit.mass_error:.3f} kg at {fit.tool.centre_of_mass.round(4)} m")
# fit.tool.save("tool.yaml") writes the file that Tool.load and the setting tool_file read.
