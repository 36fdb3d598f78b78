"""What an arm reaches, how dexterous it is there, and where to mount it."""

from srs7_control.analysis.workspace._dexterity import (
    MeanDexterity,
    dexterity,
    dexterity_map,
    mean_dexterity,
    reach_map,
)
from srs7_control.analysis.workspace._jobs import Job
from srs7_control.analysis.workspace._maps import WorkspaceMap
from srs7_control.analysis.workspace._measures import (
    Ellipsoid,
    PostureMeasures,
    adjoint,
    mobility,
    posture_measures,
)
from srs7_control.analysis.workspace._orientations import orientation_set
from srs7_control.analysis.workspace._parameters import pose_parameters, poses_from_parameters
from srs7_control.analysis.workspace._placement import (
    Placement,
    box_poses,
    place_on_map,
    place_robot,
)
from srs7_control.analysis.workspace._plots import plot_map, plot_placement, plot_study
from srs7_control.analysis.workspace._pose_files import PoseList, read_poses
from srs7_control.analysis.workspace._reach import Reach, check_reach
from srs7_control.analysis.workspace._study import (
    ManipulabilityStudy,
    best_posture,
    local_optima,
    study_manipulability,
)

__all__ = [
    "Ellipsoid",
    "Job",
    "ManipulabilityStudy",
    "MeanDexterity",
    "Placement",
    "PoseList",
    "PostureMeasures",
    "Reach",
    "WorkspaceMap",
    "adjoint",
    "best_posture",
    "box_poses",
    "check_reach",
    "dexterity",
    "dexterity_map",
    "local_optima",
    "mean_dexterity",
    "mobility",
    "orientation_set",
    "place_on_map",
    "place_robot",
    "plot_map",
    "plot_placement",
    "plot_study",
    "pose_parameters",
    "poses_from_parameters",
    "posture_measures",
    "reach_map",
    "read_poses",
    "study_manipulability",
]
