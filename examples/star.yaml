# Five components in a ring around a sixth. Each fails faster the more of its neighbours are down.
# Data: Wang, Yang and Tian, "Reliability Analysis of 6-Component Star Markov Repairable System with Spatial Dependence", 2017.
system:
  definitions:
    ring_down: r1.down + r2.down + r3.down + r4.down + r5.down
    failed: centre.down and ring_down >= 3
  components:
    - name: centre
      states: &states [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, rate_formula: "ring_down <= 2 ? 1/8 : 1/5"}
        - &repair {from_state: down, to_state: up, rate_per_hour: 0.5}
    - name: r1
      states: *states
      transitions:
        - {from_state: up, to_state: down, rate_formula: "[1/4, 2/3, 3/4, 1][r5.down + r2.down + centre.down]"}
        - *repair
    - name: r2
      states: *states
      transitions:
        - {from_state: up, to_state: down, rate_formula: "[1/4, 2/3, 3/4, 1][r1.down + r3.down + centre.down]"}
        - *repair
    - name: r3
      states: *states
      transitions:
        - {from_state: up, to_state: down, rate_formula: "[1/4, 2/3, 3/4, 1][r2.down + r4.down + centre.down]"}
        - *repair
    - name: r4
      states: *states
      transitions:
        - {from_state: up, to_state: down, rate_formula: "[1/4, 2/3, 3/4, 1][r3.down + r5.down + centre.down]"}
        - *repair
    - name: r5
      states: *states
      transitions:
        - {from_state: up, to_state: down, rate_formula: "[1/4, 2/3, 3/4, 1][r4.down + r1.down + centre.down]"}
        - *repair
  structure:
    sum: {components: [centre, r1, r2, r3, r4, r5]}
    failed_when: failed
    freeze_when_failed: true  # nothing more fails while the system is failed
  sets:
    - {name: secure, when: "centre.up ? ring_down <= 2 : ring_down <= 1"}
    - {name: degraded, when: "centre.up and ring_down in 3..4"}
    - {name: warning, when: "centre.up ? ring_down == 5 : ring_down == 2"}
    - {name: failed, when: failed}
scenario:
  horizon_hours: 20
  step_hours: 1
