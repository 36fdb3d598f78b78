# What the arm is doing, and why.
std_msgs/Header header
string mode
string reason
