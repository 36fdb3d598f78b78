"""Stream a circle of poses at 50 Hz from your own node. Start a suite first: srs7 up"""

import math

import rclpy
from geometry_msgs.msg import PoseStamped

RADIUS, LAP = 0.02, 100  # m, poses

rclpy.init()
node = rclpy.create_node("my_node", namespace="lbr")
publisher = node.create_publisher(PoseStamped, "target_pose", 10)
poses = []
listener = node.create_subscription(PoseStamped, "current_pose", poses.append, 1)
while not (poses and publisher.get_subscription_count()):
    rclpy.spin_once(node, timeout_sec=0.1)
node.destroy_subscription(listener)

target = poses[-1]
y, z = target.pose.position.y, target.pose.position.z
angles = [math.tau * step / LAP for step in range(LAP + 1)]


def send_next():
    angle = angles.pop(0)
    target.pose.position.y = y + RADIUS * math.sin(angle)
    target.pose.position.z = z + RADIUS * (1.0 - math.cos(angle))
    publisher.publish(target)  # poses less than 0.2 s apart are a stream


node.create_timer(0.02, send_next)
while angles:
    rclpy.spin_once(node)
print("the arm comes to rest on the last pose")

node.destroy_node()
rclpy.shutdown()
