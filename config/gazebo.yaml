# Link gazebo: the cabinet emulator on Gazebo. docs/parameters.md lists every setting.
# A file of your own (--config, or config:= for a launch file) goes on top of this one.
version: 1

use_sim_time: true
auto_engage: true
priority: 0
# A paused world sends nothing, for as long as it likes.
link_timeout: .inf

emulator:
  world: table
