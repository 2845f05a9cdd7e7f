"""The checks on the age of the data, and those that only a live input can meet."""

from numdiff_ros.faults.rule import Rule

NODE_RULES = {
    "late_input": Rule(
        "The input is nearly so old that the collision measures turn blind. Check the tracker's latency and its clock.",
        is_about_collisions=True,
    ),
    "stale_input": Rule(
        "The input is older than max_age, so the collision measures are blind. Check the tracker's latency. "
        "If it is the stamps' clock that is off or slow, synchronise it, set use_sim_time, or unset check_latency.",
        is_about_collisions=True,
    ),
    "foreign_clock": Rule(
        "The stamps are far from the time of receipt. If they come from another clock, only a growth of the latency "
        "can be seen, or a lag behind odometry or TF. For a bag, publish /clock and set use_sim_time.",
        routine=True,
    ),
    "ego_frozen": Rule(
        "The host's position repeats exactly, although it was too fast to stop, so the collision measures are blind. "
        "Check the source of the odometry or TF.",
        is_about_collisions=True,
    ),
    "node_late": Rule(
        "The node itself has held a scan for much of max_age, beyond which the collision measures are blind. "
        "Give it a core of its own or fewer targets, and check that rate and ego_timeout do not make scans wait."
    ),
    "clock_stalled": Rule(
        "/clock is paused or coarser than the data, and no track times out while it stands. "
        "Publish /clock faster, or unset use_sim_time.",
        routine=True,
    ),
    "no_clock": Rule(
        "use_sim_time is set, but nothing comes on /clock, so no track can time out. Publish it, or unset use_sim_time."
    ),
    "type_change": Rule("The tracker came back with another message type, which is now read. Check that it is meant."),
    "silence": Rule("The input is overdue, so tracks are coasting. Check that the tracker still publishes."),
    "queue_overflow": Rule(
        "The node itself cannot keep up, so it skips old scans. Give it a core of its own, or fewer targets "
        "by id_filter, min_score or max_tracks. If it has time to spare, raise rate or queue_size."
    ),
    "output_thinned": Rule(
        "There is no time for every message of markers or objects, so they are thinned. The other outputs come first.",
        routine=True,
    ),
    "exception": Rule("A message could not be processed and was skipped. Please report this, with the message."),
}
