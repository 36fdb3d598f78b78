# Link sim: the cabinet emulator on MuJoCo. docs/parameters.md lists every setting.
# A file of your own (--config, or config:= for a launch file) goes on top of this one.
version: 1

auto_engage: true
# The emulator waits for late replies, so the loop needs no real-time priority, and a busy
# computer only slows the simulation.
priority: 0
link_timeout: 3.0
