# A steel line with exponential lives and three-stage Erlang repairs, which is solved exactly.
# After Shakuntla, Lal and Bhatia, "Analysis of non-Markovian process by the inclusion of supplementary variables", 2018; the means are illustrative.
system:
  definitions:
    minors_down: descaler.down + stand1.down + stand2.down + stand3.down + stand4.down + stand5.down + cutter.down
    stopped: grinder.down or minors_down >= 2
    minor_can_fail: minors_down == 0 and not grinder.down
    running_full: minors_down == 0 and grinder.up
  components:
    - name: descaler
      states: &states [{name: up, capacity: 1}, {name: down, capacity: 0}]
      transitions:
        - from_state: up
          to_state: down
          mean_hours: 400
          when: minor_can_fail or (cutter.down and grinder.up)
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 6}}}
    - name: stand1
      states: *states
      transitions:
        - {from_state: up, to_state: down, mean_hours: 900, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 10}}}
    - name: stand2
      states: *states
      transitions:
        - {from_state: up, to_state: down, mean_hours: 950, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 10}}}
    - name: stand3
      states: *states
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1000, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 10}}}
    - name: stand4
      states: *states
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1050, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 10}}}
    - name: stand5
      states: *states
      transitions:
        - {from_state: up, to_state: down, mean_hours: 1100, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 10}}}
    - name: cutter
      states: *states
      transitions:
        - {from_state: up, to_state: down, mean_hours: 300, when: minor_can_fail}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 8}}, when: descaler.up}
    - name: grinder
      states: [{name: up, capacity: 1}, {name: in_service, capacity: 0}, {name: down, capacity: 0}]
      transitions:
        - {from_state: up, to_state: down, mean_hours: 500, when: not stopped}
        - {from_state: down, to_state: up, duration: {gamma: {shape: 3, mean_hours: 24}}}
        - {from_state: up, to_state: in_service, mean_hours: 200, when: running_full}
        - {from_state: in_service, to_state: up, duration: {gamma: {shape: 3, mean_hours: 4}}}
  structure:  # the capacity is the number of units at work, or 0 while the line is stopped
    sum: {components: [descaler, stand1, stand2, stand3, stand4, stand5, cutter, grinder]}
    failed_when: stopped
  sets:
    - {name: full, when: running_full}
    - {name: reduced, when: not running_full and not stopped}
scenario:
  horizon_hours: 500
  step_hours: 25
