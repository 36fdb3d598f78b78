"""The learned estimate of the contact force beside the model-based ones, on known loads."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from srs7_control._arrays import Array
from srs7_control.analysis._figures import new_figure
from srs7_control.analysis.force._training import FEWEST_READINGS, train_force_model
from srs7_control.control._learned.calibration_set import CalibrationSet, load_jacobians
from srs7_control.control._learned.force_model import ForceModel
from srs7_control.control._settings.contact import Contact
from srs7_control.errors import InputError
from srs7_control.kinematics._arguments import as_integer
from srs7_control.model._chain import SHOULDER, WRIST
from srs7_control.model._identity import identity_of, model_for

_REACH_BINS = 12


@dataclass(frozen=True, eq=False)
class ForceErrors:
    """What each estimator made of the same readings.

    Attributes:
        errors: (N, 3) estimated minus true force, in N and base axes, by estimator:
            "pseudo-inverse", "regularised" and "learned", each followed by ", any wrench" or
            by ", known point".
        reach: (N,) m from the shoulder to the wrist.
        covered: (N,) the learned model's share; below 1 it has fallen back on the regularised one.
        simulated: Whether the readings or the model came from a simulation.
    """

    errors: dict[str, Array]
    reach: Array
    covered: Array
    simulated: bool

    def summary(self) -> dict[str, dict[str, float]]:
        """Return each estimator's median error per axis, and its length's RMSE and maximum."""
        return {
            name: {
                "median": float(np.median(np.abs(error))),
                "rmse": float(np.sqrt((error**2).sum(axis=1).mean())),
                "maximum": float(np.linalg.norm(error, axis=1).max()),
            }
            for name, error in self.errors.items()
        }


def evaluate_force_model(
    force_model: ForceModel, data: CalibrationSet, contact: Contact | None = None
) -> ForceErrors:
    """Compare the estimators on readings, which should not be those of the training.

    Args:
        force_model: The learned model.
        data: Readings of the same arm and tool.
        contact: Gives ``sensor_noise``, ``typical_force`` and ``typical_moment``, as in the loop.
    """
    model_for("the calibration set", identity_of(data.model), force_model.model)
    if not len(data):
        raise InputError("the calibration set is empty")
    corrected, covered = force_model.correct(data.joints, data.torque, data.external_torque)
    return _compare(data, corrected, covered, contact, force_model.simulated)


def cross_validate(
    data: CalibrationSet,
    hold_out: Literal["load", "direction", "readings"] = "load",
    folds: int = 4,
    contact: Contact | None = None,
    **training: Any,
) -> ForceErrors:
    """Estimate each reading with a model that was trained without it.

    Args:
        data: The readings.
        hold_out: What a fold keeps from its model: whole loads by their size, whole directions
            of the load, or single readings.
        folds: How many models to train, at most.
        contact: As for :func:`evaluate_force_model`.
        training: For :func:`train_force_model`.
    """
    size = np.linalg.norm(data.force, axis=1, keepdims=True)
    direction = data.force / np.maximum(size, 1e-9)
    labels = {"load": size, "direction": direction, "readings": np.arange(len(data))[:, None]}
    if hold_out not in labels:
        raise InputError(f"hold_out must be one of {', '.join(labels)}, not {hold_out!r}")
    group = np.unique(labels[hold_out].round(2) + 0.0, axis=0, return_inverse=True)[1].ravel()
    if not group.any():
        raise InputError(f"holding out by {hold_out} needs more than one in the calibration set")
    fold = group % as_integer(folds, "folds", 2)
    if (fewest := len(data) - np.bincount(fold).max()) < FEWEST_READINGS:
        raise InputError(
            f"holding out by {hold_out} leaves {fewest} of {len(data)} readings to train on, and "
            f"it takes {FEWEST_READINGS}; record more postures"
        )
    corrected, covered = np.empty((len(data), 7)), np.empty(len(data))
    for held in (fold == k for k in np.unique(fold)):
        model, test = train_force_model(data[~held], **training), data[held]
        corrected[held], covered[held] = model.correct(
            test.joints, test.torque, test.external_torque
        )
    return _compare(data, corrected, covered, contact, False)


def _compare(
    data: CalibrationSet, corrected: Array, covered: Array, contact: Contact | None, simulated: bool
) -> ForceErrors:
    contact = contact or Contact()
    noise = np.array(contact.sensor_noise) + np.zeros(7)
    prior = np.repeat([contact.typical_force, contact.typical_moment], 3)
    whole = load_jacobians(data.model, data.joints, np.zeros_like(data.point))
    at_point = load_jacobians(data.model, data.joints, data.point)[:, :3]
    errors = {}
    for unknown, rows in (("any wrench", whole), ("known point", at_point)):
        weighted = rows / noise**2
        information = weighted @ rows.swapaxes(1, 2) + np.diag(prior[: rows.shape[1]] ** -2.0)
        regularised = np.linalg.solve(information, weighted)
        for name, inverse, torque in (
            ("pseudo-inverse", np.linalg.pinv(rows.swapaxes(1, 2)), data.external_torque),
            ("regularised", regularised, data.external_torque),
            ("learned", regularised, corrected),
        ):
            errors[f"{name}, {unknown}"] = (inverse @ torque[:, :, None])[:, :3, 0] - data.force
    origins = np.array([data.model._frames_at(joints)["origin"] for joints in data.joints])
    reach = np.linalg.norm(origins[:, WRIST] - origins[:, SHOULDER], axis=1)
    return ForceErrors(errors, reach, covered, simulated or data.simulated)


def plot_force_errors(result: ForceErrors) -> Any:
    """Return a matplotlib figure of the errors along each axis, and against the arm's reach."""
    figure = new_figure(13.0, 4.0)
    *histograms, by_reach = figure.subplots(1, 4)
    edges = np.linspace(result.reach.min(), result.reach.max(), _REACH_BINS + 1)
    bins = np.digitize(result.reach, edges[1:-1])
    span = 6.0 * max(np.median(np.abs(error)) for error in result.errors.values()) + 1e-9
    for k, (name, error) in enumerate(result.errors.items()):
        style = {"color": f"C{k % 3}", "linestyle": "dotted" if k < 3 else "solid", "label": name}
        for axes, values in zip(histograms, error.T, strict=True):
            axes.hist(values, 60, range=(-span, span), histtype="step", **style)
        filled = [bins == each for each in np.unique(bins)]
        rmse = [np.sqrt((error[rows] ** 2).sum(axis=1).mean()) for rows in filled]
        by_reach.semilogy([result.reach[rows].mean() for rows in filled], rmse, **style)
    for axes, axis in zip(histograms, "xyz", strict=True):
        axes.set(xlabel=f"error along {axis} (N)", ylabel="readings")
    by_reach.set(xlabel="shoulder to wrist (m)", ylabel="RMSE (N)")
    figure.legend(*by_reach.get_legend_handles_labels(), loc="outside lower center", ncols=6)
    figure.suptitle("Error of the estimated force" + (" (simulated)" if result.simulated else ""))
    return figure
