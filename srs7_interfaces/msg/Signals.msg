# The cabinet's inputs and outputs, whenever one of them changes.

std_msgs/Header header
Signal[] signals
string problem  # why none are known, such as a silent cabinet; or empty
