# Traffic between the nodes. What it holds is private, and changes between releases.

uint64 layout  # a hash of the sender's record layouts; packets of another build are refused
uint64 robot   # a hash of the sender's arm and tool
uint8 kind
float64 time   # the loop's clock as the sender last knew it, s
uint8[] data
