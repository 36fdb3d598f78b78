"""A node's settings as ROS parameters."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from srs7_control.errors import ParameterError, Srs7Error
from srs7_control.ros._config.groups import NodeSettings, check_known, fields_of, range_of

_RCLPYS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")
_KEEP = -1.0


def as_parameter(name: str, value: Any) -> Parameter:
    """Return a setting's value as a parameter."""
    if isinstance(value, tuple):
        return Parameter(name, Parameter.Type.DOUBLE_ARRAY, list(value))
    return Parameter(name, value=value)


def given_fields(request: Any) -> dict[str, Any]:
    """Return the fields of a SetLimits or SetImpedance request that were not left out."""
    values = {name: getattr(request, name) for name in request.get_fields_and_field_types()}
    return {
        name: value if isinstance(value, float | str) else tuple(value)
        for name, value in values.items()
        if (value != _KEEP if isinstance(value, float) else len(value))
    }


class Parameters:
    """Declares a node's settings, and passes on changes once they are checked.

    Args:
        node: Made with ``automatically_declare_parameters_from_overrides``.
        name: Its name in the graph.

    Attributes:
        settings: Those in force.
        apply: Puts new ones in force, or raises a ``Srs7Error`` and changes nothing. It also gets
            the names that were set.

    Raises:
        ParameterError: An override is out of range, or unknown to every node.
    """

    def __init__(self, node: Node, name: str) -> None:
        self._node, self._fields = node, fields_of(name)
        self.apply: Callable[[NodeSettings, Collection[str]], None] = lambda *_: None
        given = {
            key: node.get_parameter(key).value
            for key in node.get_parameters_by_prefix("")
            if not key.startswith(_RCLPYS_OWN)
        }
        for key in given:
            check_known(key)
            node.undeclare_parameter(key)
        self.settings = NodeSettings(name, given)
        values = self.settings.values()
        for key, value in values.items():
            node.declare_parameter(key, value, self._descriptor(key), ignore_override=True)
        # rclpy takes an empty list for one of bytes.
        node.set_parameters([as_parameter(key, ()) for key in values if values[key] == ()])
        node.add_on_set_parameters_callback(self._check)

    def _descriptor(self, name: str) -> ParameterDescriptor:
        field = self._fields[name]
        declared: Any = field.json_schema_extra
        unit = f" [{declared['unit']}]" if declared["unit"] else ""
        return ParameterDescriptor(
            description=f"{field.description}{unit}",
            additional_constraints=range_of(field),
            read_only=not declared["live"],
            dynamic_typing=True,  # so that 1000 serves for 1000.0, and one number for a list
        )

    def _check(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: each.value for each in parameters if each.name in self._fields}
        try:
            for name, value in changes.items():
                if value is None:
                    raise ParameterError(f"{name} cannot be unset; .inf lifts a limit")
            if changes:
                settings = self.settings.changed(changes)
                self.apply(settings, changes.keys())
                self.settings = settings
        except Srs7Error as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set some parameters, all or none, or raise ``ParameterError``."""
        if changes:
            parameters = [as_parameter(name, value) for name, value in changes.items()]
            result = self._node.set_parameters_atomically(parameters)
            if not result.successful:
                raise ParameterError(result.reason)
