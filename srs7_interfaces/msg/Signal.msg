# One of the cabinet's inputs or outputs.

string name    # as in the Sunrise project, such as "MediaFlange.UserButton"
string kind    # "boolean", "digital" (a whole number) or "analog"
bool output
float64 value  # 0 or 1 if it is boolean
uint64 bits    # unless it is analog: the same, exact beyond 2^53 too
