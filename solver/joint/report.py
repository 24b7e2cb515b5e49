"""The attitudes that a settled chain gives."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from decoder.times import to_datetime
from solver.attitude import Attitude, Candidate, Guidance
from solver.branches import Choice, choose, until_firm
from solver.coils import ALL_OFF
from solver.determine import USELESS_SIGMA_DEG
from solver.dynamics.torque import moments_a_m2
from solver.environment.frames import angle_deg, unit_vector
from solver.fit.diagnosis import short
from solver.fit.evidence import DRIFT, MOMENT, TIMING
from solver.fit.findings import widened
from solver.joint.arcs import estimate_of
from solver.joint.chain import Chain
from solver.joint.state import BIASES, GAINS, KP_GAIN, LASTING_FAULTS, MAC_GAIN, RESIDUAL
from solver.records.attitudes import Bias, Finding, Joint

_WORTH_SAYING = 9.0  # two steps up; one is within what a profile's rough figures can be out by
_LARGER = {
    MOMENT: "the body's magnetic moment",
    DRIFT: "the drift of the axis",
    GAINS: "the error of the coils' moments",
    BIASES: "the change of the biases from arc to arc",
    TIMING: "the error along the orbit, or of the clock,",
}


def improved(chain: Chain, k: int, own: Choice, branches: Sequence[Candidate], strain: float) -> Attitude:
    """For an arc that has a solution of its own."""
    node = chain.nodes[k]
    if not node.has_data:
        return _described(chain, k, _left_out(own))
    joint = _candidate(chain, k, strain)
    taken = min(branches, key=lambda branch: float(angle_deg(branch.axis, joint.axis)))
    # Faults that come and go, which the arc could not rule out, keep their share of its error.
    estimate = estimate_of(taken)
    at_epoch_deg2, at_end_deg2 = estimate.unseen_deg2
    share = at_epoch_deg2 / taken.sigma_deg**2
    # Nothing comes after the last arc to show a slew in its last minutes.
    late_deg2 = max(at_end_deg2 - at_epoch_deg2, 0.0) if k == len(chain.nodes) - 1 else 0.0
    chosen = replace(
        joint,
        sigma_deg=joint.sigma_deg * float(np.sqrt(1 + share)),
        final_excess_deg2=joint.final_excess_deg2 + late_deg2,
        doubts=taken.doubts,
        set_aside=taken.set_aside,
        findings=(*joint.findings, *_lasting_faults(chain, k, joint.findings)),
    )
    if own.ambiguous:
        own = Choice(chosen, next(other for other in branches if other is not taken), "neighbours")
    return _described(chain, k, replace(own, chosen=chosen))


def found(
    chains: Sequence[Chain], k: int, guidance: Guidance, strain: float, bounds_deg: Sequence[float]
) -> Attitude:
    """For an arc that has none. Each chain is a branch, with a bound on its linear sigma."""
    arc = chains[0].nodes[k].arc
    candidates = [
        _candidate(chain, k, strain, bound) for chain, bound in zip(chains, bounds_deg, strict=True)
    ]
    choice = choose(candidates, guidance, (), arc.profile, arc.orbit)
    if choice.ambiguous and (hint := guidance.branch or guidance.prior) and choice.rival:
        nearer, other = sorted(
            (choice.chosen, choice.rival), key=lambda one: -float(one.axis @ unit_vector(*hint))
        )
        choice = replace(choice, chosen=nearer, rival=other)
    if choice.chosen.sigma_deg >= USELESS_SIGMA_DEG:
        choice = until_firm(choice)
    chain = next(
        chain for chain, one in zip(chains, candidates, strict=True) if one.axis is choice.chosen.axis
    )
    if chain.nodes[k].left_out_cost is not None:
        choice = _left_out(choice)
    return _described(chain, k, choice)


def _lasting_faults(chain: Chain, k: int, known: Sequence[Finding]) -> Iterator[Finding]:
    """Those that only the arcs together show."""
    for source, fault in LASTING_FAULTS.items():
        if chain.factors.get(source, 1.0) >= _WORTH_SAYING and all(one.kind != fault for one in known):
            yield widened(chain.nodes[k].estimate(chain.smoothed[k].change, 0.0), fault)


def _left_out(choice: Choice) -> Choice:
    doubt = "its data disagree with the revolutions around it, so the joint fit left them out"
    return replace(choice, chosen=replace(choice.chosen, doubts=(*choice.chosen.doubts, doubt)))


def _candidate(chain: Chain, k: int, strain: float, bound_deg: float = np.inf) -> Candidate:
    change = chain.smoothed[k].change
    found = chain.nodes[k].candidate(
        replace(change, covariance=change.covariance * strain**2), chain.whole_cost
    )
    return replace(
        found,
        sigma_deg=float(np.hypot(min(found.sigma_deg, bound_deg), np.degrees(np.sqrt(chain.unseen_rad2[k])))),
    )


def _described(chain: Chain, k: int, choice: Choice) -> Attitude:
    nodes, attitude = chain.nodes, chain.nodes[k].arc.describe(choice)
    notes = [
        f"across revolutions, {_LARGER[source]} is about {factor:.0f} times what was expected"
        for source, factor in chain.factors.items()
        if source in _LARGER and factor >= _WORTH_SAYING
    ]
    manoeuvre = bool(k and chain.jumps_rad2[k - 1])
    if manoeuvre:
        notes.append(
            "the axis may have been turned since the revolution before, by nothing that was reported"
        )
    joint = Joint(
        arcs=chain.arcs_with_data,
        start=to_datetime(nodes[0].edges[0].time_s),
        end=to_datetime(nodes[-1].edges[1].time_s),
        after_manoeuvre=manoeuvre,
        left_out=nodes[k].left_out_cost is not None,
        torques=_torques(chain, k),
    )
    return replace(attitude, warnings=(*attitude.warnings, *notes), joint=joint)


def _torques(chain: Chain, k: int) -> dict[str, Bias]:
    shared, state = chain.shared, chain.smoothed[k].state
    profile, found = shared.profile, {}
    gain_sigma = profile.sensors.disturbances.coil_gain_sigma
    terms = {}
    if profile.coils.mac_a_m2:
        terms["mac_gain"] = MAC_GAIN, 1.0, gain_sigma
    if profile.coils.kp_a_m2_per_level:
        terms["kp_gain"] = KP_GAIN, 1.0, gain_sigma
    terms["residual_a_m2"] = RESIDUAL, moments_a_m2(profile, ALL_OFF)[0], shared.residual_sigma_a_m2
    for name, (index, nominal, unit) in terms.items():
        sigma = np.sqrt(state.covariance[index, index]) * unit
        found[name] = Bias(value=short(nominal + state.mean[index] * unit), sigma=short(sigma))
    return found
