# One of several prioritised springs.

float64 error  # m or rad
bool in_conflict
# Of the direction in which the higher tasks hinder this one most, in base axes:
geometry_msgs/Vector3 direction
float64 constrained_mass  # kg or kg m^2
float64 free_mass         # the same without the higher tasks
float64 stiffness_share   # what stiffness shaping leaves, from 0 to 1
