version: 1
model: iiwa7
tool_file: tool.yaml
translation: [800, 800, 200]
joint_jerk: .inf
torque_limit: [100, 150, 80, 80, 50, 30, 30]
keep_out_planes:
  - [0, 0, 1, 0.02]
emulator:
  torque_noise: 0.05
