# Joint positions, and how good they are. Angles are in rad.

uint32 index   # of the pose or the joint state in the request
bool solved
string reason  # if not solved: how far out of reach the pose is, or which joint blocks it

float64[] joints  # seven, in the order of joint_names; empty if not solved
float64 arm_angle
uint8 branch      # 1 if A2 < 0, plus 2 if A4 <= 0, plus 4 if A6 < 0
float64 manipulability
# The arm angles that keep the pose within limits on this branch: low, high, low, high, ...
float64[] arm_angle_intervals

# As a Sunrise controller stores them.
float64 kuka_e1
uint8 kuka_status
uint8 kuka_turn
