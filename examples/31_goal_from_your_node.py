"""Send a pose goal from your own node, with nothing but rclpy. Start a suite first: srs7 up"""

import rclpy
from rclpy.action import ActionClient

from srs7_interfaces.action import MoveToPose

rclpy.init()
node = rclpy.create_node("my_node", namespace="lbr")
client = ActionClient(node, MoveToPose, "move_to_pose")
client.wait_for_server()

goal = MoveToPose.Goal()  # an empty frame_id means the base
goal.target.pose.position.x = 0.65
goal.target.pose.position.y = 0.05
goal.target.pose.position.z = 0.4
goal.target.pose.orientation.y = 1.0  # the flange points down
goal.target.pose.orientation.w = 0.0


def wait_for(future):
    rclpy.spin_until_future_complete(node, future)
    return future.result()


handle = wait_for(client.send_goal_async(goal, lambda m: print(f"{m.feedback.progress:.0%}")))
result = wait_for(handle.get_result_async()).result
print(result.state, result.reason)  # a goal that is refused says why

client.destroy()
node.destroy_node()
rclpy.shutdown()
