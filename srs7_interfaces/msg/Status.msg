# What the arm is doing, and why.

string DISENGAGED="disengaged"  # it holds, and takes no goal until it is engaged
string FAULT="fault"            # the same, after something went wrong
string IDLE="idle"
string MOVING="moving"
string STREAMING="streaming"
string STOPPING="stopping"
string YIELDING="yielding"      # the spring relaxes after a blockage or a contact
string GUIDING="guiding"

std_msgs/Header header
string mode
bool engaged

# Why the last motion ended early or the arm waits, and why a command since then was refused.
# Empty if all is well.
string reason
# The newest refusal of a goal or a target, however old, and how many were reported.
string last_refusal
uint64 refusal_count
# What deserves a look but stops nothing, such as a late link or two publishers of one target.
string[] warnings

float64 speed_scale    # the share of the planned speed that override, people and budget leave
float64 energy         # kinetic plus spring energy, J
float64 energy_budget  # J; infinite if there is none
float64 manipulability
float64 arm_angle      # rad
bool holding_force
bool contact_elsewhere  # the joint torques show a contact away from the tool
uint64 guard_count      # commands that the guard has had to change

# One for each entry of the parameter `tasks`, in its order.
TaskState[] tasks

# Those of "trajectory", "kinematics", "redundancy" and "control" whose heartbeat is missing.
string[] silent_nodes
