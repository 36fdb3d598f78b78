"""Putting the true flange and the tool into TF, beside whoever publishes the arm's links."""

import posixpath

from geometry_msgs.msg import Transform, TransformStamped
from rclpy.node import Node
from std_msgs.msg import Header, String

from srs7_control.errors import ModelError
from srs7_control.model import Model
from srs7_control.ros._convert import pose_message, vector_message
from srs7_control.ros._description import FixedFrame, complete_description, flange_face_frame
from srs7_control.ros._packets import LATCHED


def publish_tool_frames(node: Node, model: Model, state_topic: str = "") -> None:
    """Add to ``/tf_static`` what the arm's ``robot_description`` lacks, whenever one is heard.

    A frame that the description has is left alone, since TF allows it only one parent. Without
    tf2_msgs there is no TF, and this does nothing.

    Args:
        node: Listens and publishes.
        model: The arm with its tool.
        state_topic: The driver's states, if they are not in the node's namespace; its description
            is expected beside them.
    """
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return
    publisher, log = node.create_publisher(TFMessage, "/tf_static", LATCHED), node.get_logger()
    topic = posixpath.join(posixpath.dirname(state_topic), "robot_description")
    source, face = node.resolve_topic_name(topic), flange_face_frame(model)

    def take(description: String) -> None:
        try:
            frames, misplaced = complete_description(model, description.data)
        except ModelError as error:
            log.warning(
                f"{face} and {model.tool_frame} cannot be added to TF from {source}: {error}. "
                "Do the settings model and prefix fit the driver?"
            )
            return
        if misplaced:
            log.warning(
                f"{source} differs from our settings: {'; '.join(misplaced)}. Goals and states "
                f"go by the settings, and so does {face} in TF"
            )
        publisher.publish(TFMessage(transforms=[_message(node, frame) for frame in frames]))

    node.create_subscription(String, topic, take, LATCHED)


def _message(node: Node, frame: FixedFrame) -> TransformStamped:
    header = Header(stamp=node.get_clock().now().to_msg(), frame_id=frame.parent)
    transform = Transform(
        translation=vector_message(frame.pose[:3, 3]), rotation=pose_message(frame.pose).orientation
    )
    return TransformStamped(header=header, child_frame_id=frame.name, transform=transform)
