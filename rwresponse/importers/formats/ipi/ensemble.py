"""What in i-PI's XML changes the ensemble. A checkpoint leaves out every value that is the default."""

from xml.etree.ElementTree import Element

from ...facts import BIAS, COLOURED_NOISE, NOT_CANONICAL, REPLICA_EXCHANGE, Trajectory
from .settings import Settings, words

_CONFINING_SURFACES = (
    "harmonic",
    "doublewell",
    "double_well",
    "dw",
    "morse",
    "spline",
    "spherical_lj",
    "bath",
)


def describe_ensemble(settings: Settings, trajectory: Trajectory) -> None:
    system, root, name = settings.system, settings.root, settings.path.name

    def modes(tag: str, within: Element = system) -> set[str]:
        return {entry.get("mode", "").strip().lower() for entry in within.iter(tag)}

    def filled(path: str) -> bool:
        return any(words(entry) for entry in system.iterfind(path))

    moving = [motion for motion in system.iter("motion") if "dynamics" in motion.get("mode", "")]
    dynamics = {
        next((entry.get("mode", "nve") for entry in motion if "dynamics" in entry.tag), "nve").strip().lower()
        for motion in moving
    }
    trajectory.pinned = trajectory.pinned or any(
        motion.findtext("fixcom", "true").strip().lower() in ("true", "t") for motion in moving
    )
    coloured = modes("thermostat") & {"gle", "nm_gle", "nm_gle_g"}
    isolated = any(mode.endswith("nve") for mode in dynamics)
    trajectory.exact_springs &= not (coloured or isolated)
    used = {force.get("forcefield") for force in system.iterfind("forces/force")}
    fields = [entry for entry in root if entry.tag.startswith("ff") and entry.get("name") in used]
    trajectory.doubt(
        name,
        {
            "the Suzuki-Chin action treats even and odd slices differently, and a perturbation enters its "
            "force term; the estimators assume the primitive action": dynamics & {"sc", "scnpt"},
            COLOURED_NOISE: coloured,
            NOT_CANONICAL: isolated or "nvt-cc" in dynamics,
            BIAS: system.find(".//bias/force") is not None
            or any(entry.tag == "ffplumed" for entry in fields)
            or "metad" in modes("smotion", root),
            "some paths are open, so they do not sample the partition function": filled(".//open_paths"),
            "the temperature was ramped during the run": "t_ramp" in modes("motion"),
            "the centroids have a temperature of their own": any(
                words(entry)[:1] not in ([], ["0"], ["0.0"]) for entry in system.iter("pile_centroid_t")
            ),
            "constraints act on the paths": "constrained_dynamics" in modes("motion"),
            REPLICA_EXCHANGE: "remd" in modes("smotion", root),
        },
    )
    for forces in fields:
        surface = forces.findtext("pes", "").strip().lower()
        if forces.tag == "ffdebye" or surface.startswith(_CONFINING_SURFACES):
            trajectory.confined = f"{name} has the external potential {surface or 'ffdebye'!r}"
    if filled(".//fixatoms") or filled(".//fixatoms_dof"):
        trajectory.confined = f"{name} holds some atoms fixed"
