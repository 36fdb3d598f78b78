float64[7] joint_position
float64[7] torque
