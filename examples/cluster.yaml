# Two sides of N workstations, a switch on each side, a backbone, and one repairer for all.
# Data: the Quantitative Verification Benchmark Set (Hartmanns and others, CC BY 4.0).
system:
  capacity_unit: workstations
  components:
    - name: left
      count: &n 2  # N; try 16 or 64
      states: &workstation [{name: up, capacity: 1}, {name: waiting, capacity: 0}, {name: mending, capacity: 0}]
      transitions:
        - &fail {from_state: up, to_state: waiting, mean_hours: 500}
        # The repairer takes up a side at rate 10, however many of its workstations wait.
        - {from_state: waiting, to_state: mending, rate_formula: 10 / left.waiting, when: idle}
        - &mend {from_state: mending, to_state: up, rate_per_hour: 2}
    - name: right
      count: *n
      states: *workstation
      transitions:
        - *fail
        - {from_state: waiting, to_state: mending, rate_formula: 10 / right.waiting, when: idle}
        - *mend
    - name: left_switch
      states: &link [{name: up, capacity: 0}, {name: waiting, capacity: 0}, {name: mending, capacity: 0}]
      transitions: &switch
        - {from_state: up, to_state: waiting, mean_hours: 4000}
        - &take_up {from_state: waiting, to_state: mending, rate_per_hour: 10, when: idle}
        - {from_state: mending, to_state: up, rate_per_hour: 0.25}
    - {name: right_switch, states: *link, transitions: *switch}
    - name: backbone
      states: *link
      transitions:
        - {from_state: up, to_state: waiting, mean_hours: 5000}
        - *take_up
        - {from_state: mending, to_state: up, rate_per_hour: 0.125}
  definitions:
    n: *n
    idle: left.mending + right.mending + left_switch.mending + right_switch.mending + backbone.mending == 0
    level: >-
      left_switch.up and right_switch.up and backbone.up
      ? left.up + right.up
      : max(left_switch.up * left.up, right_switch.up * right.up)
    below_minimum: level < floor(0.75 * n)
  structure:
    failed_when: below_minimum
  sets:
    - {name: below_minimum, when: below_minimum}
    - {name: premium, when: level >= n}
scenario:
  horizon_hours: 2000
  step_hours: 20
output:
  reliability: true  # 1 - R(t) is the probability of ever having been below the minimum
